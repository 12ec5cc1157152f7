"""`multiscale`, as docs/multiscale.md states it. series.py and ladders.py have its parts."""

import math
from collections.abc import Iterator

import numpy as np

from detectors.arrays import Bytes, Float32s, Floats
from detectors.compiled import uncompiled
from detectors.multiscale import MUTED, Multiscale
from detectors.preprocessing.apply import OVERDUE
from detectors.scales.ladder import Caution, Facts
from detectors.scales.layout import LANES, SHAPES, fits_of, parts_of
from detectors.scales.shapes import GRID, TABLE
from detectors.steps.multiscale import GREATEST_EVIDENCE, HORIZON
from scripts.plain.ladders import NOTHING, Finding, Ladder, SlowLane, fields, span, strongest
from scripts.plain.series import Series

_SPREAD = Caution(1, 3.0, young_floor=0.05**2, restless_floor=0.18**2)
_POOL = Caution(1, 3.0, young_floor=0.1**2, restless_floor=0.4**2)
_SHAPE_FLOOR, _PRODUCT_FLOOR, _RESTLESS_FLOOR = 0.03**2, 0.07**2, 0.4**2


def _shapes(innovation: float) -> Floats:
    """Level, spread, skew and peak."""
    return np.array([np.interp(innovation, GRID, column) for column in TABLE.T])


class Stream:
    """It begins where the fit's reference left off."""

    def __init__(self, fitted: Bytes, d: int, *, in_reference: bool = False) -> None:
        fits, relations, after_reference = uncompiled(fits_of)(fitted, d)
        state = uncompiled(parts_of)(after_reference, d)
        records = zip(fits, state.series, state.levels, state.spreads, strict=True)
        self.series = [Series(*parts) for parts in records]
        self.relations = [(r["members"].astype(int), r["weights"].astype(float)) for r in relations]
        self.pooled = [Ladder(**fields(ladder)) for ladder in state.pooled]
        self.slow = [SlowLane(**fields(lane)) for lane in state.slow]
        self.d, self.in_reference, self.settling = d, in_reference, 0
        self.lead = -1  # the relation with more evidence than any other series or pair
        self.restarted: set[int] = set()
        self.samples = float(state.header["samples"][0])
        # The series whose spread gave the last statistic, if any did.
        self.spread_lead = int(state.header["spread_lead"][0]) - 1

    def start(self) -> None:
        """As `Detector.start`."""
        for series in self.series:
            series.start()
        for ladder in self.pooled:
            ladder.averages[:] = ladder.averages[-1]
        for lane in self.slow:
            lane.fast = lane.slow

    def restart(self) -> None:
        """As `Detector.restart`."""
        self._note_strikes()
        self._begin_settling(set(range(len(self.series))))

    def resume(self, fitted: Bytes, chosen: set[int]) -> None:
        """As `Detector.resume`."""
        related = [not chosen.isdisjoint(members) for members, _ in self.relations]
        chosen = chosen | set((self.d + np.flatnonzero(related)).tolist())
        self._note_strikes()
        for c, known in enumerate(Stream(fitted, self.d).series):
            if c in chosen and known.fit.pace <= 2 and known.fit.least_unit < known.own.unit / 10:
                known.own.past, self.series[c] = self.series[c].own.past, known
            if c in chosen and c >= self.d:
                self.series[c].own.muted = MUTED
        self._begin_settling(chosen)

    def _note_strikes(self) -> None:
        """Mute a relation that leads two alerts in a row by moving the same way."""
        for c, series in enumerate(self.series[self.d :], self.d):
            way = np.sign(series.levels.averages[1] - series.levels.averages[-1]) * (c == self.lead)
            if c == self.lead and way == series.own.struck:
                series.own.muted = MUTED
            series.own.struck = way

    def _begin_settling(self, series: set[int]) -> None:
        self.settling, self.restarted = Multiscale.settling, series
        for c in self.restarted:
            self.series[c].restart()
        for ladder in self.pooled:
            ladder.restart()

    def step(self, sample: Float32s) -> tuple[float, int]:
        """The statistic and the span."""
        overdue = (sample == OVERDUE).any() and not self.settling
        sample = np.where(sample == OVERDUE, np.nan, sample)
        related = [w @ sample[members] if w.any() else math.nan for members, w in self.relations]
        readings = [*sample.tolist(), *related]
        evidence, age = self._settle(readings) if self.settling else self._watch(readings)
        evidence = GREATEST_EVIDENCE if overdue else min(evidence, GREATEST_EVIDENCE)
        return evidence, min(math.floor(age + 0.5), HORIZON)

    def _settle(self, readings: list[float]) -> Finding:
        self.settling -= 1
        lead = self.spread_lead
        self._watch([math.nan if c in self.restarted else x for c, x in enumerate(readings)])
        self.spread_lead = lead
        for c in self.restarted:
            series = self.series[c]
            series.own.gap = 0
            if not math.isnan(readings[c]):
                series.settle(readings[c])
            if not self.settling:
                series.end_settling(spread_changed=c == lead)
        return NOTHING

    def _watch(self, readings: list[float]) -> Finding:
        findings, of_spreads, features = [NOTHING], {}, {}
        of_relations: dict[int, Finding] = {}
        for c, (series, reading) in enumerate(zip(self.series, readings, strict=True)):
            if not (news := series.observe(reading, self.in_reference)):
                continue
            (innovation, of_level), own = news, series.own
            shapes, unrest = _shapes(innovation), series.unrest
            facts = Facts(1.0, own.readings, unrest, series.heavy, 0.0, 0.0)
            lanes = series.spreads.climb_bounded(shapes[1], _SPREAD, facts, self.in_reference)
            own.restless_spread = lanes.restless
            of_spreads[c] = lanes.finding(series.spreads.count, series.fit.pace)
            if own.muted:
                own.muted -= strongest(of_level, of_spreads[c]).evidence < 4
                continue
            findings += [of_level, of_spreads[c]]
            if c >= self.d:
                of_relations[c] = strongest(of_level, of_spreads[c])
            if c < self.d:
                findings.append(self._shape(c, shapes, unrest))
                if not series.fit.order:
                    shapes[0] = _shapes(innovation + own.drift / own.unit)[0]
                features[c] = shapes, unrest
        pools = list(self._pools(list(features.values()))) if len(features) > 1 else []
        pairs = list(self._pairs(set(features)))
        best, unpooled = strongest(*findings, *pools, *pairs), strongest(*findings, *pairs)
        self.lead = next((c for c, found in of_relations.items() if found is unpooled), -1)
        self.spread_lead = next((c for c, found in of_spreads.items() if found is best), -1)
        return best

    def _shape(self, c: int, shapes: Floats, unrest: float) -> Finding:
        """Skew, peak, and the likeness of one innovation to the last."""
        series, (level, _, skew, peak) = self.series[c], shapes
        values = skew, peak, level * series.own.score
        floors = _RESTLESS_FLOOR * unrest + np.array([_SHAPE_FLOOR, _SHAPE_FLOOR, _PRODUCT_FLOOR])
        lanes = zip(self.slow[SHAPES * c :], values, floors, strict=False)
        count, series.own.score = series.spreads.count, level
        evidence = max(lane.take(value, count, floor) for lane, value, floor in lanes)
        return Finding(evidence, span(LANES - 1, count, series.fit.pace))

    def _pools(self, features: list[tuple[Floats, float]]) -> Iterator[Finding]:
        self.samples += 1
        n, (shapes, unrests) = len(features), zip(*features, strict=True)
        facts = Facts(1.0, self.samples, sum(unrests) / n, 0.0, 0.0, 0.0)
        values = np.sum(shapes, axis=0) / math.sqrt(n)
        for ladder, value, skewness in zip(self.pooled, values, (2, 8, 8, 8), strict=True):
            lanes = ladder.climb_bounded(value, _POOL, facts, self.in_reference)
            evidence, age = lanes.finding(ladder.count, 1.0)
            yield Finding(evidence / (1 + skewness * max(ladder.noise, 1) / n), age)

    def _pairs(self, present: set[int]) -> Iterator[Finding]:
        d = self.d
        for i, lane in enumerate(self.slow[SHAPES * d :]):
            first, second = i % d, (i + i // d + 1) % d
            if first in present and second in present:
                a, b = self.series[first], self.series[second]
                count = max(min(a.spreads.count / b.fit.pace, b.spreads.count / a.fit.pace), 1)
                floor = _RESTLESS_FLOOR * max(a.unrest, b.unrest) + _PRODUCT_FLOOR
                evidence = lane.take(a.own.score * b.own.score, count, floor)
                yield Finding(evidence, span(LANES - 1, count, max(a.fit.pace, b.fit.pace)))


def scores(
    _detector: Multiscale, fitted: Bytes, samples: Float32s, started: bool
) -> Iterator[tuple[float, int]]:
    """The strongest evidence in any lane, and that lane's age."""
    stream = Stream(fitted, samples.shape[1])
    stream.start()
    if not started:
        stream.restart()
    return map(stream.step, samples)
