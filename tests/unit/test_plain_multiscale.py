"""The compiled `multiscale` against its plain version, on the data that takes its rarer paths."""

import numpy as np
import pytest
from scipy.signal import lfilter

from detectors import Multiscale
from detectors.compiled import uncompiled
from detectors.preprocessing.apply import OVERDUE
from detectors.scales.fitting import blank_fit
from detectors.scales.layout import fits_of, parts_of
from scripts.plain.multiscale import Stream

DETECTOR = Multiscale()
REFERENCE, WATCHED, D = 1000, 600, 3


def filtered(noise, *lags):
    return lfilter([1], [1, *(-lag for lag in lags)], noise, axis=0)


def with_gaps(rng, rows):
    rows[rng.random(rows.shape) < [0.05, 0.3, 0.6]] = np.nan
    rows[REFERENCE + 100 : REFERENCE + 140, 0] = np.nan
    return rows


def with_spikes(rng, rows):
    rows[REFERENCE + 225, 1] += 100  # while it settles
    rows[[0, REFERENCE], 2] += 300  # before anything can be predicted
    return rows + 30 * (rng.random(rows.shape) < 0.01)


def related(rows):
    return np.column_stack([rows[:, :2], rows[:, 0] - rows[:, 1] + rows[:, 2] / 5])


SOURCES = {
    "independent": lambda rng, z: z,
    "autoregressive": lambda rng, z: filtered(z, 0.9),
    "second order": lambda rng, z: filtered(z, 1.2, -0.5),
    "heavy tails": lambda rng, z: rng.standard_t(3, z.shape),
    "heavy and persistent": lambda rng, z: filtered(rng.standard_t(3, z.shape), 0.8),
    "spikes": lambda rng, z: with_spikes(rng, filtered(z, 0.5)),
    "gaps": lambda rng, z: with_gaps(rng, filtered(z, 0.7)),
    "quantised": lambda rng, z: (z * [0.4, 1, 3]).round(),
    "wandering": lambda rng, z: z + filtered(rng.normal(0, 0.1, z.shape), 0.995),
    "related": lambda rng, z: related(filtered(z, 0.5)),
    "related with gaps": lambda rng, z: np.where(rng.random(z.shape) < 0.1, np.nan, related(z)),
    "one constant": lambda rng, z: z * [1, 0, 1],
}
every_source = pytest.mark.parametrize("source", SOURCES)


def drawn(source):
    """A reference in standard units, and samples with a step and then a wider spread."""
    rng = np.random.default_rng(1)
    rows = SOURCES[source](rng, rng.standard_normal((REFERENCE + WATCHED, D)))
    spreads = np.nanstd(rows[:REFERENCE], axis=0)
    rows = (rows - np.nanmean(rows[:REFERENCE], axis=0)) / np.where(spreads, spreads, 1)
    reference, samples = np.split(rows.astype(np.float32), [REFERENCE])
    samples[200:, 0] += 5
    samples[400:, 2] *= 4
    samples[[190, 222], 1] = OVERDUE
    return reference, samples


def assert_same_scores(slots, plain, samples):
    scores = DETECTOR.step(slots, np.zeros(len(samples), np.int64), samples)
    statistics, spans = zip(*map(plain.step, samples), strict=True)
    np.testing.assert_allclose(scores.statistic, statistics, rtol=1e-4, atol=1e-4)
    assert scores.span.tolist() == list(spans)
    return scores.statistic


@every_source
@pytest.mark.parametrize("begin", ["start", "carry_on"])
def test_scores_equal_the_plain_ones_through_changes_and_restarts(source, begin):
    reference, samples = drawn(source)
    fitted = DETECTOR.fit(reference, np.random.default_rng(0))
    slots, plain = DETECTOR.single(fitted, D), Stream(fitted, D)
    slots.states[0] = getattr(DETECTOR, begin)(fitted, D)
    if begin == "start":
        plain.start()
    assert_same_scores(slots, plain, samples[:215])
    for after_alert in samples[215:430], samples[430:]:
        slots.states[0] = DETECTOR.restart(slots.states[0], D)
        plain.restart()
        statistics = assert_same_scores(slots, plain, after_alert)
        assert not statistics[: DETECTOR.settling].any()
        assert statistics.max() > 1


@every_source
def test_scores_equal_the_plain_ones_when_one_channel_settles_and_the_others_go_on(source):
    reference, samples = drawn(source)
    fitted = DETECTOR.fit(reference, np.random.default_rng(0))
    slots, plain = DETECTOR.single(fitted, D), Stream(fitted, D)
    slots.states[0] = DETECTOR.carry_on(fitted, D)
    assert_same_scores(slots, plain, samples[:215])
    slots.states[0] = DETECTOR.resume(fitted, slots.states[0], np.arange(D) == 0)
    plain.resume(fitted, {0})
    assert assert_same_scores(slots, plain, samples[215:]).max() > 10


def test_scores_equal_the_plain_ones_when_a_ramp_mutes_a_relation():
    reference, samples = drawn("related")
    fitted, rows = DETECTOR.fit(reference, np.random.default_rng(0)), samples[:180].copy()
    rows[:, 2] += np.arange(180, dtype=np.float32) / 50
    slots, plain = DETECTOR.single(fitted, D), Stream(fitted, D)
    slots.states[0] = DETECTOR.carry_on(fitted, D)
    for part in np.split(rows, 4):
        assert_same_scores(slots, plain, part)
        slots.states[0] = DETECTOR.restart(slots.states[0], D)
        plain.restart()
    assert plain.series[D].own.muted > 0


def wide(rng, channels):
    """A reference, and samples in which the ends of the ring of channels come to agree."""
    rows = rng.standard_normal((500, channels)).astype(np.float32)
    rows[350:, -1] = rows[350:, 0]
    rows[rng.random(rows.shape) < 0.1] = np.nan
    return np.split(rows, [300])


every_width = pytest.mark.parametrize("channels", [1, 2, 4, 7, 8, 9, 17])


@every_width
def test_scores_equal_the_plain_ones_however_channels_fill_vectors(channels):
    rng = np.random.default_rng(channels)
    reference, samples = wide(rng, channels)
    fitted = DETECTOR.fit(reference, rng)
    slots, plain = DETECTOR.single(fitted, channels), Stream(fitted, channels)
    slots.states[0] = DETECTOR.carry_on(fitted, channels)
    assert_same_scores(slots, plain, samples)


@every_width
def test_working_space_carries_nothing_from_one_sample_to_the_next(channels):
    rng = np.random.default_rng(channels)
    reference, samples = wide(rng, channels)
    fitted, slot_of = DETECTOR.fit(reference, rng), np.zeros(len(samples), np.int64)
    together, apart = DETECTOR.single(fitted, channels), DETECTOR.single(fitted, channels)
    scores = DETECTOR.step(together, slot_of, samples)
    singly = [DETECTOR.step(apart, slot_of[:1], sample[None]) for sample in samples]
    assert scores.statistic.tolist() == [one.statistic[0] for one in singly]
    assert scores.span.tolist() == [one.span[0] for one in singly]
    assert together.states.tobytes() == apart.states.tobytes()


def test_channel_that_is_missing_through_many_alerts_comes_back_sound():
    reference, samples = drawn("autoregressive")
    fitted = DETECTOR.fit(reference, np.random.default_rng(0))
    slots, missing = DETECTOR.single(fitted, D), samples[:30] * np.float32([1, np.nan, 1])
    slots.states[0] = DETECTOR.carry_on(fitted, D)
    for rows in [missing] * 200 + [samples[:100]]:
        slots.states[0] = DETECTOR.restart(slots.states[0], D)
        DETECTOR.step(slots, np.zeros(len(rows), np.int64), rows)
    assert np.isfinite(slots.states[0].view(np.float32)).all()


@every_source
def test_fit_learns_what_the_plain_run_over_the_reference_does(source):
    reference, _ = drawn(source)
    plain = Stream(blank_fit(reference.astype(np.float64)), D, in_reference=True)
    for sample in reference:
        plain.step(sample)
    fitted = DETECTOR.fit(reference, np.random.default_rng(0))
    state = uncompiled(parts_of)(DETECTOR.carry_on(fitted, D), D)
    for field in "noise", "kurtosis", "drift", "anchor", "restless", "readings":
        expected = [getattr(series.own, field) for series in plain.series]
        np.testing.assert_allclose(state.series[field], expected, rtol=1e-4, atol=1e-5)
    for kind in "levels", "spreads":
        expected = [getattr(series, kind).used for series in plain.series]
        np.testing.assert_allclose(getattr(state, kind)["used"], expected, rtol=1e-4)


@pytest.mark.parametrize(
    ("source", "order", "relations"),
    [("independent", 0, 0), ("second order", 2, 0), ("related", 1, 1), ("related with gaps", 0, 1)],
)
def test_sources_take_the_paths_they_are_named_for(source, order, relations):
    fits, found, _ = uncompiled(fits_of)(blank_fit(drawn(source)[0].astype(np.float64)), D)
    assert fits["order"][:D].tolist() == [order] * D
    assert found["weights"].any(axis=1).sum() == relations
