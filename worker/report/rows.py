"""An alert as a row of the table. Only its type and index are relied on."""

from dataclasses import dataclass
from typing import NamedTuple

from worker.report.block import Block
from worker.report.chart import Chart, channel_chart
from worker.report.outline import Outline
from worker.report.tape import Fields
from worker.report.wording import clock, duration, microseconds_of, number, pair
from worker.text import counted

KNOWN_TYPES = ("change", "recovered", "silent")
_MOST_LEADERS = 3
_LEAST_SHARE = 0.1
_CLOSE_UP_COLUMNS = 160
_LEAST_CONTEXT = 40


class Leader(NamedTuple):
    """A channel that accounts for much of an alert."""

    name: str
    percent: int
    mean: tuple[str, str] | None
    std: tuple[str, str] | None


@dataclass
class CloseUp:
    """The leading channel around an alert, in more detail than the whole stream allows."""

    channel: str
    outline: Outline
    marked: tuple[int, int]

    def add(self, block: Block) -> None:
        """Take what the block holds of this stretch."""
        ahead = self.outline.start - block.start
        if -self.outline.samples < ahead < len(block.times) and self.channel in block.channels:
            self.outline.add(block.start, block.readings[:, block.channels.index(self.channel)])

    @property
    def chart(self) -> Chart:
        return channel_chart(self.outline)

    @property
    def band(self) -> tuple[float, float]:
        """The left edge and the width of the stretch from change to detection, in columns."""
        (first, last), outline = self.marked, self.outline
        return (first - outline.start) / outline.step, (last + 1 - first) / outline.step


class Row(NamedTuple):
    """Empty text stands for what the alert does not say."""

    type: str
    style: str
    sample: int
    time: str
    source: str
    delay: str
    detector: str
    statistic: str
    threshold: str
    leaders: list[Leader]
    close_up: CloseUp | None


def style_of(alert: Fields) -> str:
    """The alert's type as a CSS class, which is never the alert's own text."""
    return str(alert["type"]) if alert["type"] in KNOWN_TYPES else "other"


def stretch_of(alert: Fields, samples: int) -> tuple[int, int]:
    """The first and last sample to mark, within the stream."""
    last = max(min(alert["index"], samples - 1), 0)
    first = alert.get("change_index")
    return last if first is None else max(min(first, last), 0), last


def leading(alert: Fields) -> list[Fields]:
    """The first of the alert's channels, and the next if they have a fair share."""
    channels = (alert.get("channels") or [])[:_MOST_LEADERS]
    return channels[:1] + [channel for channel in channels[1:] if channel["share"] >= _LEAST_SHARE]


def row_of(alert: Fields, samples: int) -> Row:
    """The row of an alert in a stream of this many samples."""
    detected = microseconds_of(alert.get("detected_at"))
    source = alert.get("source") or {}
    leaders = [_leader(channel) for channel in leading(alert)]
    scored = alert.get("statistic") is not None and alert.get("threshold") is not None
    return Row(
        alert["type"],
        style_of(alert),
        alert["index"],
        "" if detected is None else clock(detected),
        f"{source['file']}, line {source['line']}" if {"file", "line"} <= source.keys() else "",
        _delay(alert, detected),
        alert.get("detector") or "",
        number(alert["statistic"]) if scored else "",
        number(alert["threshold"]) if scored else "",
        leaders,
        _close_up(leaders[0].name, stretch_of(alert, samples), samples) if leaders else None,
    )


def _delay(alert: Fields, detected: float | None) -> str:
    if seconds := alert.get("silent_seconds"):
        return f"nothing for {duration(seconds * 1e6)}"
    if alert.get("change_index") is None:
        return ""
    delay = counted(alert["index"] - alert["change_index"], "sample")
    changed = microseconds_of(alert.get("changed_at"))
    if changed is not None and detected is not None:
        delay += f" ({duration(detected - changed)})"
    return f"began {delay} earlier" if alert["index"] != alert["change_index"] else "seen at once"


def _leader(channel: Fields) -> Leader:
    def moved(moment: str) -> tuple[str, str] | None:
        before, after = ((channel.get(side) or {}).get(moment) for side in ("before", "after"))
        return None if before is None and after is None else pair(before, after)

    return Leader(channel["name"], round(100 * channel["share"]), moved("mean"), moved("std"))


def _close_up(channel: str, marked: tuple[int, int], samples: int) -> CloseUp:
    first, last = marked
    context = max(_LEAST_CONTEXT, last - first)
    start, stop = max(first - context, 0), min(last + 1 + context, samples)
    return CloseUp(channel, Outline(start, stop, _CLOSE_UP_COLUMNS), marked)
