"""What `Detector` promises, checked for everything in the registry."""

from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detectors import DETECTORS, Scorer, calibrate, create, learn
from detectors.base import Slots
from tests.support.data import series

pytestmark = pytest.mark.parametrize("name", DETECTORS)

ROWS = 260
seeds = st.integers(0, 2**32)
cuts = st.lists(st.integers(0, ROWS), max_size=8).map(lambda inner: [0, *sorted(inner), ROWS])


@cache
def fitted(name, seed=0):
    return calibrate(series(seed, 2000), create(name), arl=2000)


def bits(parts):
    return [np.concatenate(column).tobytes() for column in zip(*parts, strict=True)]


@given(seeds, cuts, st.booleans())
def test_scores_do_not_depend_on_batches_or_restores(name, seed, cuts, restore):
    samples, model = series(seed, ROWS, [170]), fitted(name)
    samples[seed % ROWS, 1] = np.nan
    scorer, parts = Scorer(model), []
    for start, end in pairwise(cuts):
        parts.append(scorer.update(samples[start:end]))
        if restore:
            scorer = Scorer(model, scorer.save())
    assert bits(parts) == bits([Scorer(model).update(samples)])


@given(seeds)
def test_interleaved_streams_score_as_they_do_alone(name, seed):
    models, model_of = [fitted(name), fitted(name, 1)], np.array([0, 1, 0, 1, 1])
    detector, rng = models[0].detector, np.random.default_rng(seed)
    slot_of, samples = rng.integers(5, size=600), rng.standard_normal((600, 3), np.float32)
    states = np.zeros((5, detector.state_size(3)), np.uint8)
    slots = Slots(np.array([m.fitted for m in models]), model_of, np.full(5, np.inf), states)
    together = detector.step(slots, slot_of, samples)
    for slot, row in enumerate(model_of):
        own = slot_of == slot
        alone = detector.step(
            detector.single(models[row].fitted, 3), 0 * slot_of[own], samples[own]
        )
        assert bits([alone]) == bits([[column[own] for column in together]])


def test_stream_stops_at_its_threshold(name):
    model = fitted(name)
    stream = model.detector.single(model.fitted, 3)
    stream.thresholds[0] = model.threshold
    samples = series(5, 200, [100]).astype(np.float32)
    scores = model.detector.step(stream, np.zeros(200, np.int64), samples)
    last = np.flatnonzero(~np.isnan(scores.statistic))[-1]
    assert 100 < last < 130
    assert scores.statistic[:last].max() < model.threshold <= scores.statistic[last]
    assert abs(last - scores.span[last] + 1 - 100) <= 3


def test_saved_state_is_bounded(name):
    model = fitted(name)
    stream = model.detector.single(model.fitted, 3)
    model.detector.step(stream, np.zeros(5000, np.int64), series(1, 5000).astype(np.float32))
    assert 0 < len(model.detector.save(stream.states[0], 3)) <= model.detector.state_size(3)


@pytest.mark.parametrize("fit", [calibrate, learn])
@pytest.mark.parametrize(
    "reference",
    [
        np.full((300, 2), 7.1),
        series(0, 300, channels=2).round(),
        1e9 + 1e-3 * series(0, 300)[:, :2],
    ],
    ids=["constant", "tied", "far from zero"],
)
def test_awkward_data_gives_finite_scores_and_shows_a_change(name, fit, reference):
    model = fit(reference, create(name), arl=200)
    extremes = np.tile([[1e308, -1e308], [np.inf, np.nan], [0, 1e-320]], (30, 1))
    statistic = Scorer(model).update(np.vstack([reference, extremes])).statistic
    assert np.isfinite(statistic).all()
    assert np.median(statistic[:300]) < model.threshold < statistic[-1]


def test_mistakes_are_named(name):
    with pytest.raises(ValueError, match="has 20 rows"):
        calibrate(series(0, 20), create(name), arl=1000)
    with pytest.raises(ValueError, match="arl must be"):
        calibrate(series(0, 200), create(name), arl=float("nan"))
    with pytest.raises(ValueError, match="channel 0 of the reference has no finite value"):
        learn(np.full(200, np.nan), create(name), arl=1000)
    with pytest.raises(ValueError, match="has 3 channels, not 2"):
        Scorer(fitted(name)).update(np.zeros((4, 2)))
    with pytest.raises(ValueError, match=f"did you mean '{name}'"):
        create(name + "x")
