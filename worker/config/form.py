"""What the manual says of a type whose rules are in a function, where no program can read them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Form:
    """In an `Annotated` type: how its values are written, in Markdown. Validation ignores it."""

    text: str
