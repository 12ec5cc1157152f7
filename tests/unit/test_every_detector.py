"""What `Detector` promises, checked for everything in the registry and for its other modes."""

from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detectors import DETECTORS, Scorer, calibrate, create, learn
from detectors.base import Slots
from scripts import plain
from tests.support.data import series

MODES = [
    ("okcusum", {"blocks": 3, "window": 13, "min_window": 5}),
    ("kcusum", {"delta": 0.02, "pool": 50}),
    ("newma", {"feature_map": "identity"}),
    ("newma", {"feature_map": "fastfood", "window": 20, "forgetting": 0.08, "features": 70}),
    ("newma", {"threshold": "adaptive"}),
    ("mmdew", {"windows": 6, "history": 0}),
    ("mmdew", {"subsample": True, "min_window": 8}),
    ("mmdew", {"subsample": True, "min_window": 1, "windows": 20, "threshold": "formula"}),
    ("l2", {"projection": "random", "bins": 7, "min_window": 5, "window": 33, "histograms": 2}),
    ("l2", {"window": 300}),
]
every_name = pytest.mark.parametrize("name", DETECTORS)
every_mode = pytest.mark.parametrize(
    "detector",
    [*map(create, DETECTORS), *(create(name, **parameters) for name, parameters in MODES)],
    ids=[*DETECTORS, *(f"{name} {parameters}" for name, parameters in MODES)],
)

ROWS = 260
seeds = st.integers(0, 2**32)
cuts = st.lists(st.integers(0, ROWS), max_size=8).map(lambda inner: [0, *sorted(inner), ROWS])


@cache
def fitted(detector, seed=0):
    return calibrate(series(seed, 2000), detector, arl=100)


def bits(parts):
    return [np.concatenate(column).tobytes() for column in zip(*parts, strict=True)]


@every_mode
@pytest.mark.parametrize(("channels", "started"), [(1, True), (5, False), (37, True)])
def test_scores_equal_the_plain_ones(detector, channels, started):
    rng = np.random.default_rng(channels)
    reference, samples = rng.standard_normal((2, 1000, channels), np.float32)
    samples = samples[: max(400, 3 * detector.horizon)]
    samples[-100:] += 1
    model = detector.fit(reference, rng)
    stream = detector.single(model, channels)
    state = detector.start(model, channels)
    stream.states[0] = state if started else detector.restart(state, channels)
    scores = detector.step(stream, np.zeros(len(samples), np.int64), samples)
    statistics, spans = zip(*plain.scores(detector, model, samples, started=started), strict=True)
    np.testing.assert_allclose(scores.statistic, statistics, rtol=1e-5, atol=1e-4)
    assert scores.span.tolist() == list(spans)


@every_mode
@given(seeds, cuts, st.booleans())
def test_scores_do_not_depend_on_batches_or_restores(detector, seed, cuts, restore):
    samples, model = series(seed, ROWS, [170]), fitted(detector)
    samples[seed % ROWS, 1] = np.nan
    scorer, parts = Scorer(model), []
    for start, end in pairwise(cuts):
        parts.append(scorer.update(samples[start:end]))
        if restore:
            scorer = Scorer(model, scorer.save())
    assert bits(parts) == bits([Scorer(model).update(samples)])


@every_mode
@pytest.mark.parametrize("cut", [0, 70])
def test_restore_after_an_alert_changes_nothing(detector, cut):
    model, samples = fitted(detector), series(3, ROWS, [0]).astype(np.float32)
    detector, slot_of = model.detector, np.zeros(ROWS, np.int64)
    kept, restored = (detector.single(model.fitted, 3) for _ in range(2))
    kept.states[0] = detector.restart(model.first_state(), 3)
    detector.step(kept, slot_of[:cut], samples[:cut])
    restored.states[0] = detector.restore(model.fitted, detector.save(kept.states[0], 3), 3)
    ours, theirs = (detector.step(s, slot_of[cut:], samples[cut:]) for s in (restored, kept))
    assert bits([ours]) == bits([theirs])


@every_mode
@given(seeds)
def test_interleaved_streams_score_as_they_do_alone(detector, seed):
    models, model_of = [fitted(detector), fitted(detector, 1)], np.array([0, 1, 0, 1, 1])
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


@every_mode
def test_stream_with_a_past_needs_only_the_leading_part_of_its_fit(detector):
    model, samples = fitted(detector), series(4, ROWS, [170]).astype(np.float32)
    detector, found = model.detector, []
    for fit in model.fitted, model.fitted[: detector.step_size(3)]:
        stream = detector.single(fit, 3)
        stream.states[0] = model.first_state()
        scores = detector.step(stream, np.zeros(ROWS, np.int64), samples)
        blame = detector.blame(stream.fitted[0], stream.states[0], 3)
        found.append((bits([scores]), stream.states.tobytes(), np.array(blame).tolist()))
    assert found[0] == found[1]


def test_stream_with_no_past_is_not_scored_from_a_cut_fit():
    model = fitted(create("multiscale"))
    stream = model.detector.single(model.fitted[: model.detector.step_size(3)], 3)
    scores = model.detector.step(stream, np.zeros(5, np.int64), np.ones((5, 3), np.float32))
    assert np.isnan(scores.statistic).all()
    assert not stream.states.any()


@every_mode
def test_stream_stops_at_its_threshold(detector):
    model, samples = fitted(detector), series(5, 300, [200]).astype(np.float32)
    free = model.detector.statistics(model.fitted, samples)
    stream, last = model.detector.single(model.fitted, 3), free[:230].argmax()
    stream.thresholds[0] = free[last]
    scores = model.detector.step(stream, np.zeros(300, np.int64), samples)
    assert scores.statistic[: last + 1].tolist() == free[: last + 1].tolist()
    assert np.isnan(scores.statistic[last + 1 :]).all()
    expected = model.detector.state_after(model.fitted, samples[: last + 1])
    assert stream.states[0].tobytes() == expected.tobytes()


@every_name
@pytest.mark.parametrize(("fit", "rows"), [(calibrate, 2000), (learn, 500)])
def test_planted_change_is_found_and_located(name, fit, rows):
    model, delays, errors = fit(series(0, rows), create(name), arl=20_000), [], []
    for start in range(100, 200, 5):
        scores = Scorer(model).update(series(start, 300, [start]))
        alarm = np.argmax(scores.statistic >= model.threshold)
        delays.append(alarm - start)
        errors.append(abs(alarm - scores.span[alarm] + 1 - start))
    assert sum(0 <= delay < 50 for delay in delays) >= 18
    assert np.median(errors) <= 3


@pytest.mark.parametrize(
    ("detector", "arl"),
    [(create("newma", window=4), 1000), (create("mmdew", threshold="formula"), 100_000)],
    ids=["newma", "mmdew"],
)
def test_huge_step_is_found_whenever_it_comes(detector, arl):
    for start in range(600, 1100, 50):
        model = calibrate(series(start, 1000), detector, arl=arl)
        stream = series(0, start + 150) + 100 * (np.arange(start + 150) >= start)[:, None]
        assert Scorer(model).update(stream).statistic[start:].max() >= model.threshold


@every_mode
def test_saved_state_is_bounded_and_a_wrong_one_is_refused(detector):
    model = fitted(detector)
    state = model.detector.state_after(model.fitted, series(1, 5000).astype(np.float32))
    saved = model.detector.save(state, 3)
    assert 0 < len(saved) <= len(state) == model.detector.state_size(3)
    with pytest.raises(ValueError, match="the saved state is not that of"):
        model.detector.restore(model.fitted, saved + saved, 3)


@every_name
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
    model = fit(reference, create(name), arl=2000)
    extremes = np.tile(np.repeat([[1e308, -1e308], [np.inf, np.nan], [0, 1e-320]], 2, 0), (15, 1))
    statistic = Scorer(model).update(np.vstack([reference, extremes])).statistic
    assert np.isfinite(statistic).all()
    assert np.median(statistic[:300]) < model.threshold < statistic[300:].max()


@every_name
def test_mistakes_are_named(name):
    with pytest.raises(ValueError, match="has 20 rows"):
        calibrate(series(0, 20), create(name), arl=1000)
    with pytest.raises(ValueError, match="arl must be"):
        calibrate(series(0, 200), create(name), arl=float("nan"))
    with pytest.raises(ValueError, match="channel 0 of the reference has no finite value"):
        learn(np.full(200, np.nan), create(name), arl=1000)
    with pytest.raises(ValueError, match="has 3 channels, not 2"):
        Scorer(fitted(create(name))).update(np.zeros((4, 2)))
    with pytest.raises(ValueError, match=f"did you mean '{name}'"):
        create(name + "x")
