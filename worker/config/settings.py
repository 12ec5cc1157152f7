"""Every setting, with its default and its limits."""

import re
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    field_validator,
    model_validator,
)

from detectors import Detector, create
from detectors.baseline import LEAST_BASELINE_ROWS
from detectors.reference import require_fault_taker
from detectors.registry import DEFAULT_DETECTOR
from detectors.threshold import require_budget
from worker.config.durations import Duration, parse_duration
from worker.config.section import Section
from worker.config.security import Security
from worker.config.sizes import Size
from worker.errors import UsageError

DEFAULT_ARL = 100_000.0

_LONGEST_TOPIC = 249
# PyYAML takes 1e-6 for text.
_WITH_EXPONENT = re.compile(r"\d+\.?\d*[eE][-+]?\d+")


def listed(value: Any) -> Any:
    """Let one text stand for a list: `a` or `a,b`."""
    if isinstance(value, str):
        return [part.strip() for part in value.split(",") if part.strip()]
    return value


def _under(channel: str, paths: tuple[str, ...]) -> bool:
    """Whether the channel is one of the paths, or nested in one."""
    return channel in paths or any(channel.startswith(f"{path}.") for path in paths)


def _budget(given: Any) -> float | timedelta:
    """A number of samples, or a length of time."""
    if isinstance(given, timedelta):
        return given
    if isinstance(given, str):
        try:
            given = float(given)
        except ValueError:
            return timedelta(seconds=parse_duration(given))
    require_budget(given)
    return float(given)


def _season(given: Any) -> float | str | None:
    if given is None or given is False or given in ("none", "off"):
        return None
    try:
        return "auto" if given == "auto" else parse_duration(given)
    except ValueError as error:
        raise ValueError(f"write auto, none or a length of time: {error}") from None


Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9._-]+$", max_length=_LONGEST_TOPIC)]
Names = Annotated[tuple[Name, ...], BeforeValidator(listed)]
Texts = Annotated[tuple[str, ...], BeforeValidator(listed)]


class DetectorChoice(BaseModel):
    """A detector's name, alone or beside its parameters."""

    model_config = ConfigDict(frozen=True, extra="allow")

    name: str

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: Any) -> Any:
        return {"name": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.build()
        return self

    @property
    def parameters(self) -> dict[str, Any]:
        """The parameters that were stated."""
        return {
            key: float(value) if type(value) is str and _WITH_EXPONENT.fullmatch(value) else value
            for key, value in (self.model_extra or {}).items()
        }

    def build(self) -> Detector:
        """The detector itself."""
        return create(self.name, **self.parameters)


class Monitor(Section):
    """What to watch, how, and within which budget."""

    name: Name = "default"
    topics: Names = ()
    reference_topics: Names = ()
    fault_topics: Names = ()
    channels: Texts = ()
    ignore: Texts = ()
    categorical: Texts = ()
    time_field: str | None = None
    detectors: Annotated[tuple[DetectorChoice, ...], BeforeValidator(listed)] = (
        DetectorChoice(name=DEFAULT_DETECTOR),
    )
    arl: Annotated[float | timedelta, PlainValidator(_budget)] = DEFAULT_ARL
    warmup: int = Field(default=500, ge=LEAST_BASELINE_ROWS, le=100_000)
    seed: int = Field(default=0, ge=0, lt=2**63)
    pooled: bool = False
    reference_rows: int = Field(default=20_000, ge=100)
    season: Annotated[float | Literal["auto"] | None, PlainValidator(_season)] = "auto"
    after_alert: Literal["relearn", "hold"] = "relearn"
    min_effect: float = Field(default=0.0, ge=0)
    direction: Literal["both", "up", "down"] = "both"
    silent_after: Duration | None = None
    expire_after: Duration | None = None
    muted_keys: Texts = ()

    @model_validator(mode="after")
    def _check_silence(self) -> Self:
        if self.silent_after and self.expire_after and self.expire_after < self.silent_after:
            raise ValueError(
                "expire_after is shorter than silent_after; both count from a stream's last sample"
            )
        return self

    @model_validator(mode="after")
    def _check_detectors(self) -> Self:
        detectors = self.build_detectors()
        if not detectors:
            raise ValueError("list at least one detector")
        for detector in detectors:
            if detectors.count(detector) > 1:
                raise ValueError(f"{detector.name} is listed twice with the same parameters")
            detector.require_categorical(len(set(self.categorical)))
        if self.fault_topics:
            require_fault_taker(detectors)
        for channel in self.categorical:
            if not self.watches(channel):
                raise ValueError(f"{channel!r} is categorical, but channels or ignore leave it out")
        return self

    @property
    def budget_seconds(self) -> float | None:
        """The time for each false alarm, if that is how the budget is stated."""
        return self.arl.total_seconds() if isinstance(self.arl, timedelta) else None

    def build_detectors(self) -> tuple[Detector, ...]:
        """The detectors themselves."""
        return tuple(choice.build() for choice in self.detectors)

    def categorical_among(self, channels: Sequence[str]) -> tuple[int, ...]:
        """The places of the channels that hold labels."""
        return tuple(place for place, name in enumerate(channels) if name in self.categorical)

    def watches(self, channel: str) -> bool:
        """Whether `channels` and `ignore` let this channel through."""
        return not _under(channel, self.ignore) and (
            not self.channels or _under(channel, self.channels)
        )


class Limits(Section):
    """Past these, a record goes to the dead-letter topic."""

    message_bytes: int = Field(default=2**20, ge=1)
    channels: int = Field(default=1024, ge=1)
    key_bytes: int = Field(default=1024, ge=1, le=2**15)


class Settings(Section):
    """The whole configuration."""

    bootstrap: str | None = None
    app_id: Name = "shiftwatch"
    alerts_topic: Name | None = None
    manage_topics: bool = True
    replication_factor: int | None = Field(default=None, ge=1)
    broker_timeout: float = Field(default=10.0, gt=0, le=3600)
    data_dir: Path = Path("shiftwatch-data")
    start: Literal["earliest", "latest"] = "earliest"
    checkpoint_interval: float = Field(default=30.0, gt=0)
    session_timeout: float = Field(default=15.0, ge=1, le=3600)
    memory_limit: Size = 2 * 2**30
    cached_streams: int | None = Field(default=None, ge=1)
    http_host: str = "127.0.0.1"
    http_port: int | None = Field(default=None, ge=1, le=65535)
    http_streams: bool = False
    log_format: Literal["auto", "json", "text"] = "auto"
    security: Security = Security()
    limits: Limits = Limits()
    monitors: tuple[Monitor, ...] = Field(default=(Monitor(),), min_length=1)

    @classmethod
    def _advice(cls, key: Any) -> str:
        if key in Monitor.model_fields:
            return "it belongs in an entry of 'monitors'"
        if key in Security.model_fields:
            return "it belongs under 'security'"
        return super()._advice(key)

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        names = [monitor.name for monitor in self.monitors]
        if repeated := sorted({name for name in names if names.count(name) > 1}):
            raise ValueError(f"two monitors are named {repeated[0]!r}; give each its own name")
        own = [self.alerts, self.dead_letters, self.models, *map(self.changelog, self.topics)]
        for topic in own:
            if topic in self.topics or own.count(topic) > 1:
                raise ValueError(f"the topic {topic!r} would have two jobs; rename one")
            if len(topic) > _LONGEST_TOPIC:
                raise ValueError(f"the topic name {topic!r} is too long; shorten app_id")
        return self

    @property
    def servers(self) -> str:
        """`bootstrap`, for a command that cannot do without it."""
        if not self.bootstrap:
            raise UsageError("no broker is set; pass --bootstrap HOST:PORT")
        return self.bootstrap

    @field_validator("bootstrap")
    @classmethod
    def _check_servers(cls, given: str | None) -> str | None:
        if "@" in (given or ""):
            raise ValueError("expected HOST:PORT; a user and password belong under 'security'")
        servers = listed(given or "")
        for server in servers:
            host, _, port = server.rpartition(":")
            if not host or "/" in host or not port.isdecimal() or not 0 < int(port) < 65536:
                raise ValueError(f"expected HOST:PORT, not {server!r}")
        return ",".join(servers) or None

    @property
    def topics(self) -> list[str]:
        """Every monitor's sensor topics."""
        return sorted({topic for monitor in self.monitors for topic in monitor.topics})

    @property
    def alerts(self) -> str:
        """The alerts topic."""
        return self.alerts_topic or f"{self.app_id}.alerts"

    @property
    def dead_letters(self) -> str:
        """The dead-letter topic."""
        return f"{self.app_id}.dead-letters"

    @property
    def models(self) -> str:
        """The models topic."""
        return f"{self.app_id}.models"

    @property
    def reader_group(self) -> str:
        """The group that plain readers name, because librdkafka insists. None of them joins it."""
        return f"{self.app_id}.reader"

    def changelog(self, topic: str) -> str:
        """The changelog of a sensor topic's table."""
        return f"{self.app_id}.state.{topic}"

    def require_topics(self) -> None:
        """Raise UsageError unless every monitor has a sensor topic."""
        for monitor in self.monitors:
            if not monitor.topics:
                raise UsageError(f"monitor {monitor.name!r} has no sensor topic; pass --topic")

    def only_monitor(self) -> Monitor:
        """The monitor, for a command that works on one."""
        if len(self.monitors) > 1:
            names = ", ".join(monitor.name for monitor in self.monitors)
            raise UsageError(f"there are several monitors ({names}); choose one with --monitor")
        return self.monitors[0]
