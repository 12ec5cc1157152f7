"""One stream's part of the page, read back from the tape."""

import re
from collections import Counter, defaultdict
from itertools import islice
from typing import NamedTuple

import numpy as np

from worker.report.axis import Axis, Tick
from worker.report.block import told_apart
from worker.report.chart import Chart, channel_chart, statistic_chart
from worker.report.contents import Stream
from worker.report.marks import Marks, marks_of
from worker.report.outline import Outline
from worker.report.rows import Row, leading, row_of
from worker.report.tape import Fields, Tape
from worker.report.wording import number, pair

COLUMNS = 700


class Lane(NamedTuple):
    """A chart with its name and notes."""

    name: str
    notes: list[str]
    chart: Chart
    leads: bool = False


class Sheet(NamedTuple):
    """What is drawn of a stream."""

    stream: Stream
    model: Fields
    channels: list[Lane]
    channels_left_out: list[str]
    statistics: list[Lane]
    marks: Marks
    ticks: list[Tick]
    rows: list[Row]
    step: int
    """Samples in a column of the charts."""


def sheet_of(tape: Tape, stream: Stream, most_channels: int, most_rows: int) -> Sheet:
    """Read the stream's blocks once, keeping only outlines of them."""

    def outline() -> Outline:
        # A line through every sample costs as much as a band of half as many columns.
        return Outline(0, stream.samples, COLUMNS * (2 if stream.samples <= 2 * COLUMNS else 1))

    model = tape.model(stream.number)
    described = {channel["name"]: channel for channel in model.get("channels", ())}
    names = list(described) or _first_channels(tape, stream)
    weights = _weights(tape, stream, names)
    names.sort(key=lambda name: (-weights[name], _natural(name)))
    channels = {name: outline() for name in names[:most_channels]}
    statistics: defaultdict[str, Outline] = defaultdict(outline)
    thresholds: defaultdict[str, Outline] = defaultdict(outline)
    rows = [row_of(a, stream.samples) for a in islice(tape.alerts(stream.number), most_rows)]
    axis = Axis(stream.samples)

    for block in tape.blocks(stream.number):
        axis.add(block)
        for name, readings in zip(block.channels, block.readings.T, strict=True):
            if name in channels:
                channels[name].add(block.start, readings)
        for column, name in enumerate(block.detectors):
            statistics[name].add(block.start, block.statistics[:, column])
            thresholds[name].add(block.start, block.thresholds[:, column])
        for row in rows:
            if row.close_up:
                row.close_up.add(block)

    detectors = model.get("detectors", ())
    by_name = dict(zip(told_apart([each["name"] for each in detectors]), detectors, strict=True))
    blank = outline()
    watched = sum((each.present for each in statistics.values()), blank.present)
    return Sheet(
        stream,
        model,
        [_channel(n, o, described.get(n, {}), weights[n] > 0) for n, o in channels.items()],
        names[most_channels:],
        [_statistic(n, o, thresholds[n], by_name.get(n, {})) for n, o in statistics.items()],
        marks_of(tape.alerts(stream.number), stream, blank, np.equal(watched, 0), len(rows)),
        axis.ticks(),
        rows,
        blank.step,
    )


def _first_channels(tape: Tape, stream: Stream) -> list[str]:
    """Of a stream that has no model to name them."""
    blocks = islice(tape.blocks(stream.number), 16)
    return sorted({name for block in blocks for name in block.channels})


def _natural(name: str) -> str:
    """Sorts `x2` before `x10`."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name)


def _weights(tape: Tape, stream: Stream, names: list[str]) -> Counter[str]:
    """How much each channel figures in the stream's alerts and warnings."""
    weights = Counter({n: 1 for n in names if any(repr(n) in text for text in stream.warnings)})
    for alert in tape.alerts(stream.number):
        for channel in leading(alert):
            weights[channel["name"]] += max(round(100 * channel["share"]), 1)
    return weights


def _channel(name: str, outline: Outline, described: Fields, leads: bool) -> Lane:
    chart = channel_chart(outline)
    notes = [described["treatment"]] if described.get("treatment") else []
    if described.get("categorical"):
        notes.append("labels, each at an arbitrary height")
        chart = chart._replace(labels=[])
    if missing := int(outline.missing.sum()):
        notes.append(f"{missing:,} missing")
    return Lane(name, notes, chart, leads)


def _statistic(name: str, statistic: Outline, threshold: Outline, described: Fields) -> Lane:
    doubt = described.get("threshold_range")
    doubt = doubt if doubt and None not in doubt else None
    chart = statistic_chart(statistic, threshold, doubt)
    low, high = threshold.extent
    notes = ["threshold " + (number(low) if low == high else " to ".join(pair(low, high)))]
    if doubt:
        notes.append("90% interval {} to {}".format(*pair(*doubt)))
    if chart.compressed:
        notes.append("log scale above it")
    return Lane(name, notes, chart)
