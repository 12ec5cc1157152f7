"""Choosing what fits on the page, and rendering it."""

from collections.abc import Iterator

from jinja2 import Environment, PackageLoader, StrictUndefined

from worker.report.chart import HEIGHT
from worker.report.contents import Contents, Stream
from worker.report.rows import leading
from worker.report.sheet import sheet_of
from worker.report.tape import Tape
from worker.report.wording import clock, duration, number
from worker.text import counted, printable, some

MOST_DRAWN = 40
MOST_LISTED = 200
# Shared out among the streams that are drawn; each gets no more than the second figure.
_CHANNELS, _CHANNELS_EACH = 320, 64
_ROWS, _ROWS_EACH = 400, 100


def render(contents: Contents) -> Iterator[str]:
    """The page in pieces. Its size, and the memory needed, do not grow with the input."""
    tape = contents.tape
    listed = sorted(contents.streams, key=_rank)[:MOST_LISTED]
    drawn = listed[:MOST_DRAWN]
    channels = min(_CHANNELS // max(len(drawn), 1), _CHANNELS_EACH)
    rows = min(_ROWS // max(sum(stream.alerts > 0 for stream in drawn), 1), _ROWS_EACH)
    environment = Environment(
        loader=PackageLoader("worker.report"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_shown,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {f.__name__: f for f in (clock, counted, duration, number, some)}
    environment.filters["whole"] = "{:,}".format
    environment.globals["HEIGHT"] = HEIGHT
    return environment.get_template("page.html").generate(
        contents=contents,
        replay=contents.kind == "replay",
        listed=[(stream, _first_alert(tape, stream)) for stream in listed],
        drawn=len(drawn),
        concerns_not_drawn=sum(map(_is_of_concern, contents.streams))
        - sum(map(_is_of_concern, drawn)),
        sheets=(sheet_of(tape, stream, channels, rows) for stream in drawn),
    )


def _is_of_concern(stream: Stream) -> bool:
    return bool(stream.alerts or stream.warnings or stream.crossings)


def _rank(stream: Stream) -> tuple[int, ...]:
    return -stream.alerts, -len(stream.warnings), -stream.crossings, not stream.watched


def _first_alert(tape: Tape, stream: Stream) -> str:
    if (alert := next(tape.alerts(stream.number), None)) is None:
        return ""
    channels = "".join(f" in {channel['name']}" for channel in leading(alert)[:1])
    return f"{alert['type']}{channels}, at sample {alert['index']:,}"


def _shown(value: object) -> object:
    """Spell out control characters, which could hide or reorder a user's text."""
    if type(value) is str and not value.isprintable():
        return printable(value)
    return value
