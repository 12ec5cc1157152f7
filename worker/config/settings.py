"""Every setting, with its default, its limits and its meaning.

The text under a field is its entry in docs/configuration.md. After a change here or in security.py,
`python -m scripts.document_settings` rewrites that page's tables.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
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
from detectors.threshold import GREATEST_ARL, LEAST_ARL, require_budget
from worker.config.durations import Duration, Seconds, parse_duration
from worker.config.form import Form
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


Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9._-]+$", max_length=_LONGEST_TOPIC), Form("name")]
Names = Annotated[tuple[Name, ...], BeforeValidator(listed)]
Texts = Annotated[tuple[str, ...], BeforeValidator(listed)]
Budget = Annotated[
    float | timedelta,
    PlainValidator(_budget),
    Form(f"number ≥ {LEAST_ARL}, ≤ {GREATEST_ARL:g}; or time"),
]
Season = Annotated[
    float | Literal["auto"] | None, PlainValidator(_season), Form("`auto`, `none` or time")
]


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
    """State and models belong to the name."""
    topics: Names = ()
    """Sensor topics. Monitors may share one."""
    reference_topics: Names = ()
    """Healthy data, for `calibrate`."""
    fault_topics: Names = ()
    """[Examples of a known fault](calibration.md#examples-of-a-known-fault), for `calibrate` to
    aim `l2` at."""
    channels: Texts = ()
    """Watch only these channels; by default, all. A nested field's path stands for all under it."""
    ignore: Texts = ()
    """Never watch these channels, or any nested in them."""
    categorical: Texts = ()
    """Channels that hold [labels](detectors.md#categorical-channels), for `l2`."""
    time_field: str | None = None
    """A dotted path to the message's time, if it has none of the
    [usual names](messages.md#sensor-messages)."""
    detectors: Annotated[tuple[DetectorChoice, ...], BeforeValidator(listed)] = (
        DetectorChoice(name=DEFAULT_DETECTOR),
    )
    """One or more [detectors](choosing.md), which share the budget. Each is a name, or
    `{name: …}` with [parameters](detectors.md)."""
    arl: Budget = DEFAULT_ARL
    """The false-alarm budget, as an average run length: the watched samples, or
    [the time](calibration.md#a-budget-in-time), for each false alarm of a key."""
    warmup: int = Field(default=500, ge=LEAST_BASELINE_ROWS, le=100_000)
    """The samples that a key with no model learns from."""
    seed: int = Field(default=0, ge=0, lt=2**63)
    """Seeds the random draws of learning and calibration."""
    pooled: bool = False
    """`calibrate` makes one model for all keys, in place of one for each."""
    reference_rows: int = Field(default=20_000, ge=100)
    """A calibrated model uses at most this many rows, the latest."""
    season: Season = "auto"
    """The length of a [cycle](preprocessing.md#cycles), such as `1d`."""
    after_alert: Literal["relearn", "hold"] = "relearn"
    """[`relearn`](calibration.md#after_alert-relearn) takes the new behaviour for normal.
    [`hold`](calibration.md#after_alert-hold) waits for the old one, and then sends `recovered`."""
    min_effect: float = Field(default=0.0, ge=0)
    """The least change that [raises an alert](calibration.md#filters), in standard deviations."""
    direction: Literal["both", "up", "down"] = "both"
    """Which changes of level [raise an alert](calibration.md#filters)."""
    silent_after: Duration | None = None
    """A stream that [sends nothing](#silence) for this long raises one `silent` alert."""
    expire_after: Duration | None = None
    """A stream that [sends nothing](#silence) for this long is deleted. At least `silent_after`."""
    muted_keys: Texts = ()
    """Keys, or case-sensitive glob patterns such as `test-*`. Their streams are watched as usual,
    and their alerts are counted but not published."""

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
    """The size of a record's value, uncompressed."""
    channels: int = Field(default=1024, ge=1)
    """The channels of a message, and of a stream."""
    key_bytes: int = Field(default=1024, ge=1, le=2**15)
    """The size of a record's key."""


class Settings(Section):
    """The whole configuration."""

    bootstrap: str | None = None
    """Kafka brokers, as `HOST:PORT` separated by commas."""
    app_id: Name = "shiftwatch"
    """The consumer group, and the prefix of the [worker's topics](#topics)."""
    alerts_topic: Name | None = None
    """Where alerts go; by default, `<app id>.alerts`."""
    manage_topics: bool = True
    """Create and check the [worker's topics](#topics). If `false` they must exist, and are taken
    to accept records of 1 MiB."""
    replication_factor: int | None = Field(default=None, ge=1)
    """For topics that are created; by default, the broker's."""
    broker_timeout: Seconds = Field(default=10.0, gt=0, le=3600)
    """How long to wait for a broker at the start, up to an hour."""
    data_dir: Path = Path("shiftwatch-data")
    """The folder for RocksDB, one for each worker. If it is lost, it is restored from Kafka."""
    start: Literal["earliest", "latest"] = "earliest"
    """Where a new app id begins to read."""
    checkpoint_interval: Seconds = Field(default=30.0, gt=0)
    """The time between checkpoints. A crash repeats about this much work, and a longer interval
    lowers the [changelog's traffic](performance.md#sizing) in proportion. Alerts do not wait for
    a checkpoint."""
    session_timeout: Seconds = Field(default=15.0, ge=1, le=3600)
    """The time until a dead worker's partitions move to the others, from a second to an hour."""
    memory_limit: Size = Field(default="2GiB", validate_default=True)
    """For the whole process. Streams that [do not fit](performance.md#memory) wait in RocksDB,
    the longest idle first, with no effect on alerts."""
    cached_streams: int | None = Field(default=None, ge=1)
    """A limit on the number of streams in memory, beside `memory_limit`."""
    http_host: str = "127.0.0.1"
    """The address that `http_port` is opened on. `0.0.0.0` lets other machines connect."""
    http_port: int | None = Field(default=None, ge=1, le=65535)
    """Serve [probes and metrics](monitoring.md) on this port; by default, nothing is served."""
    http_streams: bool = False
    """Also serve the [view of one stream](monitoring.md), to anyone who can reach the port."""
    log_format: Literal["auto", "json", "text"] = "auto"
    """Of the log of `run`. `auto` is text if standard error is a terminal, and otherwise JSON
    Lines."""
    security: Security = Security()
    limits: Limits = Limits()
    monitors: tuple[Monitor, ...] = Field(default=(Monitor(),), min_length=1)
    """What to watch, and how. Each entry is [a monitor](#a-monitor)."""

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

    @field_validator("http_host")
    @classmethod
    def _check_host(cls, given: str) -> str:
        with suppress(UnicodeError):
            if given.encode("idna") and given.isprintable() and " " not in given:
                return given
        raise ValueError(f"expected an address, such as 127.0.0.1 or 0.0.0.0, not {given!r}")

    @field_validator("http_port", mode="before")
    @classmethod
    def _check_port(cls, given: Any) -> Any:
        if isinstance(given, bool):
            raise ValueError("expected a port, such as 8080")
        return given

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
