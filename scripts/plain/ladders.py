"""The moving averages of `multiscale`, and the evidence in the gaps between them."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from detectors.arrays import Floats
from detectors.scales.ladder import LONG_MEMORY, WHITE, Caution, Facts
from detectors.scales.layout import LANES, MEMORIES, REACH


class Finding(NamedTuple):
    """Evidence of a change, in nats, and the samples since it."""

    evidence: float
    span: float


NOTHING = Finding(0.0, 1.0)


def strongest(*findings: Finding) -> Finding:
    """The first, if several are as strong."""
    return max(findings, key=lambda finding: finding.evidence)


def span(lane: int, count: float, pace: float) -> float:
    """A lane's age, in samples, when there have been `count` readings since the last change."""
    return float(min(1.26 * MEMORIES[lane], max(count, 1)) * pace)


def surprise(square: float, heavy: float) -> float:
    """Under a normal law, or Student's if there is excess kurtosis."""
    if not heavy:
        return square / 2
    freedom = 2.5 + 6 / heavy
    return freedom / 2 * math.log(1 + square / freedom)


def tracked(noise: float, deviation: float, count: float) -> float:
    """A mean square that rises sooner than it falls."""
    prior = 20 if deviation**2 > noise else 100
    return noise + (deviation**2 - noise) / min(count + prior, LONG_MEMORY / 2)


def fields(record: Any) -> dict[str, Any]:
    """A stored record's numbers and arrays, in float64."""
    values = {name: np.array(record[name], np.float64) for name in record.dtype.names}
    return {name: value if value.ndim else float(value) for name, value in values.items()}


class Lanes(NamedTuple):
    """What a ladder made of one value."""

    evidence: Floats
    restless: float
    widest: float

    def finding(self, count: float, pace: float) -> Finding:
        """That of the strongest lane."""
        lane = int(self.evidence.argmax())
        return Finding(float(self.evidence[lane]), span(lane, count, pace))


@dataclass
class Ladder:
    """Averages, and the variance of each lane's gap: as learned so far, and as it is judged by."""

    count: float
    noise: float
    evidence: float
    averages: Floats
    live: Floats
    used: Floats

    @property
    def gaps(self) -> Floats:
        return self.averages[:LANES] - self.averages[REACH:]

    def feed(self, value: float) -> None:
        """Each average is a plain mean until it has had its memory's worth."""
        self.count += 1
        self.averages += (value - self.averages) / np.minimum(MEMORIES, self.count)

    def climb(
        self, value: float, expected: Floats, caution: Caution, facts: Facts, in_reference: bool
    ) -> Lanes:
        """Judge each lane's gap, and then learn from it."""
        noise, readings, restless, heavy, persistence, streak = facts
        were_positive, calm = self.gaps > 0, self.evidence < 4
        self.feed(value)
        closed, squares = (self.gaps > 0) != were_positive, self.gaps**2 / noise
        evidence, unexplained, excess, variance = np.zeros(LANES), 0.0, 0.0, 1.0
        for k in range(caution.first_lane, LANES):
            memory, plain = MEMORIES[k], float(expected[k])
            if (calm and closed[k]) or in_reference:
                self.used[k] = self.live[k]
            else:
                self.used[k] += (self.live[k] - self.used[k]) / (8 * MEMORIES[k + REACH])
            shown, weight = self.used[k], min(readings, LONG_MEMORY + 8 * memory)
            error = plain * math.sqrt(2 * memory / weight)
            if k < 3:
                unexplained = max(unexplained, 1 - (plain + 2.5 * error) / shown)
            unknown = 16 * memory / (16 * memory + readings)
            excess = max(shown - plain - error, 5 * unknown * excess)
            variance = (
                max(shown, plain) * (1 + math.sqrt(heavy / memory) / 2)
                + caution.wander_weight * excess
                + caution.restless_floor * restless
                + caution.young_floor * (2 * unknown + 0.2)
            )
            evidence[k] = squares[k] / (2 * variance)
            if heavy and caution.unbounded:
                jump = squares[k] * (1 + (memory - 1) * (1 - persistence)) ** 2
                outliers = max(streak, 1 if persistence > 0.6 else 3)
                each = surprise(jump / outliers**2, heavy)
                evidence[k] = min(
                    evidence[k], outliers * each + (outliers - 1) * min(1.5, 6 / heavy)
                )
            if self.count > 2 * memory:
                most = (27 if in_reference else 9) * max(self.live[k], plain)
                self.live[k] += (min(squares[k], most) - self.live[k]) / (weight + 4 * memory)
        self.evidence = float(evidence.max())
        return Lanes(evidence, unexplained, variance)

    def climb_bounded(
        self, value: float, caution: Caution, facts: Facts, in_reference: bool
    ) -> Lanes:
        """As `climb`, for a white feature whose noise the ladder itself tracks."""
        self.noise = tracked(self.noise, value - self.averages[3], self.count)
        facts = facts._replace(noise=max(self.noise, 1.0))
        return self.climb(value, WHITE.astype(np.float64), caution, facts, in_reference)

    def restart(self) -> None:
        """Forget the averages, and what the change taught."""
        self.count, self.evidence, self.live = 0, 0, self.used.copy()


@dataclass
class SlowLane:
    """A ladder's slowest lane alone."""

    fast: float
    slow: float
    noise: float

    def take(self, value: float, count: float, floor: float) -> float:
        """The evidence after this value."""
        self.fast += (value - self.fast) / min(MEMORIES[LANES - 1], count)
        self.slow += (value - self.slow) / min(MEMORIES[-1], count)
        variance = max(self.noise, 1) * (float(WHITE[-1]) + floor)
        self.noise = tracked(self.noise, value - self.fast, count)
        return (self.fast - self.slow) ** 2 / (2 * variance)
