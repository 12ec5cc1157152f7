"""The default detector."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from detectors.arrays import Bools, Bytes, Float32s, Floats, Ints
from detectors.base import Detector, Scores, Slots
from detectors.compiled import uncompiled
from detectors.preprocessing.scaling import varies
from detectors.scales import checks, layout, series
from detectors.scales.fitting import blank_fit
from detectors.scales.null import threshold_for
from detectors.steps import multiscale, packing

_fits_of, _parts_of = uncompiled(layout.fits_of), uncompiled(layout.parts_of)

MUTED = 500
"""The calm samples for which a relation is left out, once a ramp has broken it."""


@dataclass(frozen=True)
class Multiscale(Detector):
    """Level, spread, shape and correlation, each at several time scales, under one threshold.

    It has no parameters. It models each channel's dependence itself, and goes on learning how much
    each wanders when nothing is wrong. The statistic is a log-likelihood ratio, in nats.
    """

    name: ClassVar[str] = "multiscale"
    thresholds: ClassVar[tuple[str, ...]] = ("simulated",)
    takes_levels: ClassVar[bool] = True
    settling: ClassVar[int] = series.SETTLING

    @property
    def horizon(self) -> int:
        return multiscale.HORIZON

    @property
    def fit_rows(self) -> int:
        return 20_000

    def fitted_size(self, channels: int) -> int:
        return layout.fitted_size(channels)

    def step_size(self, channels: int) -> int:
        return layout.step_size(channels)

    def state_size(self, channels: int) -> int:
        return layout.state_size(channels)

    def fit(self, reference: Float32s, rng: np.random.Generator) -> Bytes:
        channels = reference.shape[1]
        fitted = blank_fit(reference.astype(np.float64))
        state = _fits_of(fitted, channels)[2]
        stream = self.single(fitted, channels)
        stream.states[0] = state
        _run(stream, np.zeros(len(reference), np.int64), reference, in_reference=True)
        state[:] = stream.states[0]
        return fitted

    def check_fit(self, fitted: Bytes, channels: int) -> None:
        checks.check_fit(fitted, channels)

    def restore(self, fitted: Bytes, saved: bytes, channels: int) -> Bytes:
        state = super().restore(fitted, saved, channels)
        checks.check_state(state, channels)
        return state

    def tabled_threshold(self, reference: Float32s, arl: float) -> float:
        varying = varies(reference.T.copy())  # numpy reduces along a contiguous row far sooner
        return threshold_for(max(int(varying.sum()), 1), len(reference), arl)

    def start(self, fitted: Bytes, channels: int) -> Bytes:
        state = np.empty(self.state_size(channels), np.uint8)
        multiscale.start(self.carry_on(fitted, channels), state, channels)
        return state

    def carry_on(self, fitted: Bytes, channels: int) -> Bytes:
        return fitted[-self.state_size(channels) :].copy()

    def restart(self, state: Bytes, channels: int) -> Bytes:
        state = state.copy()
        parts = _parts_of(state, channels)
        parts.header["restarting"], parts.series["spared"] = 1, 0
        # A ramp too slow to show in its own channel would break a relation again and again.
        own, averages = parts.series[channels:], parts.levels["averages"][channels:]
        led = (own["evidence"] > 0) & (own["evidence"] == parts.series["evidence"].max())
        way = np.sign(averages[:, 1] - averages[:, -1]) * led
        own["muted"][led & (way == own["struck"])] = MUTED
        own["struck"] = way
        return state

    def resume(self, fitted: Bytes, state: Bytes, chosen: Bools) -> Bytes:
        d = len(chosen)
        state, (fits, relations, _) = self.restart(state, d), _fits_of(fitted, d)
        chosen = np.append(chosen, chosen[relations["members"].astype(int)].any(axis=1))
        parts, known = _parts_of(state, d), _parts_of(self.carry_on(fitted, d), d)
        # A ramp would teach them that they are ever noisier, and leave them deaf. But one that
        # is held or coarse moves in jumps, which it needs to have learned.
        smooth = (fits["pace"] <= 2) & (fits["least_unit"] < known.series["unit"] / 10)
        past, afresh = parts.series["past"].copy(), chosen & smooth
        for name in "series", "levels", "spreads":
            getattr(parts, name)[afresh] = getattr(known, name)[afresh]
        parts.series["spared"], parts.series["past"] = ~chosen, past
        parts.series["muted"][d:][chosen[d:]] = MUTED
        return state

    def step(self, slots: Slots, slot_of: Ints, samples: Float32s) -> Scores:
        return _run(slots, slot_of, samples, in_reference=False)

    def blame(self, fitted: Bytes, state: Bytes, channels: int) -> Floats:
        own = _parts_of(state, channels).series
        evidence = own["evidence"].astype(np.float64)
        members = _fits_of(fitted, channels)[1]["members"].astype(int)
        # A relation cannot tell which of its channels moved, so their own evidence decides, with
        # that of a reading which is not yet known to be more than a spike.
        hints = (evidence + (own["suspect"] / own["unit"]) ** 2 / own["noise"] / 2 + 1)[members]
        through = np.zeros(channels)
        parts = hints / hints.max(axis=1, keepdims=True)
        np.maximum.at(through, members, evidence[channels:, None] * parts)
        weights: Floats = (evidence[:channels] + through / 2) ** 2
        return weights


def _run(slots: Slots, slot_of: Ints, samples: Float32s, *, in_reference: bool) -> Scores:
    scratch = multiscale.scratch_for(samples.shape[1])
    return packing.run(multiscale.step_all, slots, slot_of, samples, in_reference, scratch)
