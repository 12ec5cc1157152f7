"""What every section of the settings shares."""

from difflib import get_close_matches
from typing import Any

from pydantic import BaseModel, ConfigDict, model_validator


class Section(BaseModel):
    """Frozen, and refuses an unknown key with advice."""

    model_config = ConfigDict(
        frozen=True, coerce_numbers_to_str=True, allow_inf_nan=False, hide_input_in_errors=True
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key {cls._shown(key, given[key])}; {cls._advice(key)}")
        return given

    @classmethod
    def _shown(cls, key: Any, value: Any) -> str:
        return repr(key)

    @classmethod
    def _advice(cls, key: Any) -> str:
        if near := get_close_matches(str(key), cls.model_fields, n=1):
            return f"did you mean {near[0]!r}?"
        return f"known keys are {', '.join(cls.model_fields)}"
