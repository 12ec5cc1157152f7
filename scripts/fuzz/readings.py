"""A burst of absurd readings at some point of a stream's life."""

import math
import warnings
from collections.abc import Sequence
from contextlib import closing
from random import Random
from typing import Any, NamedTuple

from scripts.fuzz import fleet
from scripts.fuzz.fleet import BAD, Fields, Fleet, require
from worker.calibration.job import Calibration
from worker.config.settings import Limits, Monitor
from worker.models.stream_model import StreamModel

HUGE = 1e308, -1e308, 10**400, 2**63, -(2**64), 1e99, 3.4e38, -3.4e38, 1e15, 2**32 - 1
OTHER: tuple[Any, ...] = math.nan, math.inf, -math.inf, 5e-324, -1e-310, None, "x", [1], {"a": {}}
STAGES = {"warm-up": (0, 60), "reference": (0, 260), "watched": (100, 300), "hold": (160, 200)}
"""Where a burst may start."""
OUT_OF_PHASE = "held out of phase"

_REFERENCE_ROWS, _HELD_FROM = 300, 130
_MOST_LATE_ALERTS = 30


class Burst(NamedTuple):
    """Some fields of so many messages in a row, each given one of the values."""

    stage: str
    fields: Sequence[str]
    values: Sequence[Any]
    length: int


def case(rng: Random) -> str:
    """As `check`."""
    values = rng.sample(HUGE + OTHER, rng.choice([1, 1, 2, 6]))
    fields = rng.choice([["a"], ["b"], ["a", "b"], ["ts"], ["ts", "a", "b"]])
    burst = Burst(rng.choice(list(STAGES)), fields, values, rng.choice([1, 2, 3, 10, 30, 40]))
    return check(burst, rng.choice(fleet.PANELS), rng.choice(fleet.COMPANIONS), rng)


def check(burst: Burst, panel: Sequence[str], companion: str, rng: Random) -> str:
    """Raises unless the burst leaves the stream, and its neighbour, unharmed. Returns the stage.

    One harm is a known limit, and has the outcome OUT_OF_PHASE: dead letters shift a cycle that is
    counted in samples, and a hold then never ends. There a stated `season` must prevent it.
    """
    held, seed = burst.stage == "hold", rng.randrange(2**32)
    monitor, model = fleet.monitor_for(panel, "hold" if held else "relearn"), None
    # Each further change prolongs a hold, so that gets time to end.
    pulses = (_HELD_FROM, fleet.PULSES[-1]) if held else fleet.PULSES
    messages = fleet.healthy(seed, companion, pulses)
    start = rng.randint(*STAGES[burst.stage])
    spoilt = fleet.healthy(seed + 1, companion) if burst.stage == "reference" else messages
    for message in spoilt[start : start + burst.length]:
        message.update({field: rng.choice(burst.values) for field in burst.fields})
    records = fleet.beside_good(messages)
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            if burst.stage == "reference":
                model = calibrated(monitor, spoilt)
            whole = Fleet(monitor, model).take(records)
            cut = Fleet(monitor, model).take_in_pieces(records, rng, near=2 * start)
        whole.require_contained()
        require(not whole.counts["stream_failures"], "no stream fails")
        require(not cut.counts["corrupt_states"], "what was saved can be loaded")
        require(whole.of(BAD) == cut.of(BAD), "batches and eviction change nothing")
        outcome, lost = burst.stage, len(records) - whole.counts["samples"]
        if held and companion == "cycle" and lost % fleet.CYCLE and not whole.finds_a_pulse():
            by_the_clock = monitor.model_copy(update={"season": float(fleet.CYCLE)})
            outcome, whole = OUT_OF_PHASE, Fleet(by_the_clock).take(records)
        require(whole.finds_a_pulse(), "a later change is found")
        late = [alert for alert in whole.of(BAD)[0] if alert["index"] > fleet.PULSES[0]]
        require(len(late) <= _MOST_LATE_ALERTS, "the alerts die down")
    except Exception as error:
        error.add_note(
            f"{panel}, {companion}, from row {start}: {burst}".replace("0" * 400, "e400")
        )
        raise
    return outcome


def calibrated(monitor: Monitor, messages: Sequence[Fields]) -> StreamModel | None:
    """The model that the job makes of the first few hundred messages."""
    with closing(Calibration(monitor, Limits())) as job:
        job.read(fleet.beside_good(messages)[1 : 2 * _REFERENCE_ROWS : 2])
        ((_, fit),) = job.models(pooled=False)
    return fit.binding.model if fit.binding else None
