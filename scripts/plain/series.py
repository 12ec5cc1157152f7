"""One series of `multiscale`: its innovations, its level, and its settling after an alert."""

import math
from types import SimpleNamespace
from typing import Any

import numpy as np

from detectors.scales.ladder import LONG_MEMORY, Caution, Facts
from detectors.scales.layout import LANES
from scripts.plain.ladders import NOTHING, Finding, Ladder, fields, span, strongest, surprise

_LEVEL = Caution(0, 2.0, young_floor=0.08**2, restless_floor=0.35**2, unbounded=True)
_OUTLYING, _LEAST_NOISE = 3.5, 1e-4


class Series:
    """`fit` and `own` have the fields of SERIES_FIT and SERIES."""

    def __init__(self, fit: Any, own: Any, levels: Any, spreads: Any) -> None:
        self.fit, self.own = SimpleNamespace(**fields(fit)), SimpleNamespace(**fields(own))
        self.levels, self.spreads = Ladder(**fields(levels)), Ladder(**fields(spreads))
        self.moves: list[float] = []  # from reading to reading, while it settles
        self.skipped: list[float] = []  # wild readings in a row, while it settles
        self.believed = 0.0  # the longest move that was not skipped

    @property
    def heavy(self) -> float:
        """The excess kurtosis that neither chance nor one outlier explains."""
        n = min(self.own.readings, 2 * LONG_MEMORY)
        return float(max(self.own.kurtosis - 3 - 12 / math.sqrt(n) - 625 / (n + 50), 0))

    @property
    def unrest(self) -> float:
        """From 0 to 1; at least a half if it is coarsely quantised."""
        coarse = self.fit.least_unit > self.own.unit / 10
        return float(max(self.own.restless, self.own.restless_spread, 0.5 if coarse else 0))

    def start(self) -> None:
        """Forget where the reference left off."""
        s = self.own
        s.unbroken = s.suspect = s.excited = s.drift = s.anchor = s.gap = s.score = 0.0
        self.spreads.averages[:] = self.spreads.averages[-1]

    def observe(self, reading: float, in_reference: bool) -> tuple[float, Finding] | None:
        """The innovation in units, and the evidence in the level. None if there is no news yet."""
        s, fit = self.own, self.fit
        if math.isnan(reading):
            s.gap += 1
            return None
        if s.unbroken <= fit.order and not s.excited:
            s.excited = abs(reading - (s.past[0] if s.unbroken else 0)) > 8
            if s.excited:
                return None
        if not s.unbroken and self.levels.count:
            self.levels.averages = fit.follow * reading / s.unit
        predicted = self._predict(reading)
        slack = math.sqrt(max((s.gap + 1) / fit.pace, 1)) if fit.order else 1.0
        s.gap, jump, predictable = 0, 0.0, s.unbroken > fit.order
        reach = _OUTLYING * s.unit * math.sqrt(s.noise)
        if s.suspect:
            size = s.suspect / (s.unit * s.slack)
            self._note_tail(size)
            if abs(reading - predicted) > abs(s.suspect) / 2:  # it stayed, so it was no spike
                jump = size
                self.levels.feed(s.past[0] / s.unit + self._compressed(size) * s.slack)
                s.past[0] += s.suspect
                predicted += fit.lags[0] * s.suspect
                s.excited = 2 if abs(reading - predicted) > reach else 1
            s.suspect = 0.0
        else:
            outlying = abs(reading - predicted) > reach * slack
            if outlying and predictable and not s.excited:
                s.suspect, s.slack = reading - predicted, slack
                self._remember(predicted)
                return None
            s.excited = min(s.excited + 1, 8) if outlying else 0
        self._remember(reading)
        if not predictable:
            return None

        innovation = (reading - predicted) / (s.unit * slack)
        tame = self._compressed(innovation)
        s.readings += 1
        heavy = self.heavy
        noise = (1 + max(s.restless, s.restless_spread) / 2) * max(s.noise, s.recent_noise / 1.3)
        self._note_noise(innovation)
        s.drift += tame * s.unit / min(self.levels.count + 1, 200)
        of_level = self._judge(predicted / s.unit + tame * slack, heavy, in_reference)
        of_jump = Finding(surprise(jump**2 / noise, heavy), min(2, self.levels.count) * fit.pace)
        evidence, age = strongest(of_jump, of_level)
        return innovation, Finding(evidence + math.log(fit.pace), age)

    def restart(self) -> None:
        """Begin to settle."""
        s = self.own
        if s.excited:
            share = 625 / min(s.readings + 50, 2 * LONG_MEMORY)
            s.kurtosis = max(s.kurtosis - share, min(s.kurtosis, 3))
        s.unbroken = s.noise_weight = s.suspect = s.excited = s.squares = s.gap = s.steadiest = 0.0
        self.moves, self.skipped, self.believed = [], [], 0.0
        self.levels.restart()
        self.spreads.restart()

    def settle(self, reading: float) -> None:
        """Learn the new level, and the mean and scatter of the innovations."""
        s = self.own
        reach = 8 * max(s.unit * math.sqrt(s.noise), s.unit / self.fit.unit_per_move, self.believed)
        near = [x for x in (*self.skipped[-1:], s.past[0]) if abs(reading - x) <= reach]
        if not near and len(self.skipped) < 2:
            self.skipped.append(reading)
            if s.unbroken > self.fit.order > 1:
                self._remember(self._predict(reading))
            return
        if self.levels.count:
            self.believed = max(self.believed, abs(reading - (near or s.past)[0]))
        self.skipped = []
        innovation = reading - self._predict(reading)
        if self.levels.count * self.fit.pace >= 4 and self.levels.count >= self.fit.order:
            n = s.noise_weight = s.noise_weight + 1
            s.drift += innovation / n
            s.squares += innovation**2 * (n - 1) / n
            self.moves.append(abs(reading - s.past[0]))
        self._remember(reading)
        self.levels.feed(reading)

    def end_settling(self, spread_changed: bool) -> None:
        """Take a new unit if the alert was of this spread, or if the old one is plainly wrong."""
        s, fit, levels = self.own, self.fit, self.levels
        n, s.noise_weight = s.noise_weight, 200
        if n > 4 and s.squares > 0:
            shorter = sorted(self.moves)[:-2]
            usual_move = 1.45 * sum(shorter) / len(shorter)
            bare = min(math.sqrt(s.squares / (n - 1)), fit.unit_per_move * usual_move)
            unit = max(bare or s.unit, fit.least_unit)
            ratio, doubt = unit / (s.unit * math.sqrt(s.noise)), 1 + min(self.heavy, 4) / 2
            if spread_changed or not 0.4 / doubt < ratio < 1.6 * doubt:
                wandering = np.maximum(levels.live - fit.expected, 0) / max(ratio**2, 1e-4)
                levels.live = np.minimum(levels.live, fit.expected) + wandering
                levels.used = levels.live.copy()
                s.unit, s.noise, s.recent_noise, s.noise_weight = unit, 1.3, 1.0, n
                s.bare_noise = (bare / unit) ** 2
        levels.averages *= bool(levels.count) / s.unit
        s.anchor = levels.averages[-1]

    def _judge(self, level: float, heavy: float, in_reference: bool) -> Finding:
        s, fit, levels = self.own, self.fit, self.levels
        facts = Facts(s.noise, s.readings, s.restless, heavy, fit.persistence, s.excited)
        lanes = levels.climb(level, fit.expected, _LEVEL, facts, in_reference)
        s.restless = lanes.restless
        drag = 1 if levels.count < LONG_MEMORY else max(fit.persistence, s.restless)
        s.anchor += drag * (level - s.anchor) / min(levels.count, 100_000)
        variance = s.noise * (4 * lanes.widest + 0.3**2)
        if in_reference or not s.steadiest or variance < s.steadiest:
            s.steadiest = variance
        creep = (levels.averages[LANES] - s.anchor) ** 2 / (2 * s.steadiest)
        of_creep = Finding(creep, span(LANES, levels.count, fit.pace))
        return strongest(NOTHING, lanes.finding(levels.count, fit.pace), of_creep)

    def _predict(self, reading: float) -> float:
        s = self.own
        if not s.unbroken:
            s.past[:] = reading
        s.unbroken += 1
        return float(s.drift + self.fit.lags @ s.past)

    def _remember(self, value: float) -> None:
        self.own.past = np.append(value, self.own.past[:-1])

    def _compressed(self, innovation: float) -> float:
        beyond = max(abs(innovation) - _OUTLYING * math.sqrt(self.own.noise), 0)
        knee = min(abs(innovation), _OUTLYING * math.sqrt(self.own.noise))
        return math.copysign(knee + math.log(1 + 2 * beyond) / 2, innovation)

    def _note_tail(self, innovation: float) -> None:
        s = self.own
        square = min(innovation**2 / max(s.bare_noise, _LEAST_NOISE), 25)
        s.kurtosis += (square**2 - s.kurtosis) / min(s.readings + 50, 2 * LONG_MEMORY)

    def _note_noise(self, innovation: float) -> None:
        s = self.own
        if not s.excited:
            self._note_tail(innovation)
        square = min(innovation**2, 16 * s.noise)
        least = max((self.fit.least_unit / s.unit) ** 2, _LEAST_NOISE)
        n = s.noise_weight = min(s.noise_weight + 1, LONG_MEMORY)
        s.noise = max(s.noise + (square - s.noise) / n, least)
        s.bare_noise = max(s.bare_noise + (square - s.bare_noise) / n, _LEAST_NOISE)
        s.recent_noise = max(s.recent_noise + (square - s.recent_noise) / 16, least)
