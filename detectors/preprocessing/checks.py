"""Whether a stored plan, or a stored state under it, can be used."""

import numpy as np

from detectors.arrays import Floats
from detectors.dependence import LAGS
from detectors.preprocessing.apply import views_of
from detectors.preprocessing.plan import CHANNEL, PER_TICK, Plan
from detectors.preprocessing.season import MOST_BINS
from detectors.soundness import GREATEST_COUNT, finite, positive, require_sound, whole, within

_NAMES = CHANNEL.names or ()
# Every field but the last is one double, so a field's place is its column.
_FLAGS = [_NAMES.index(name) for name in ("label", "held", "constant", "cyclic")]
_UNBOUNDED = [_NAMES.index(name) for name in ("spread", "longest_repeat", "longest_gap")]


def check_plan(plan: Plan) -> None:
    """Raise ValueError unless a fit could have given it."""
    shape = plan.shape
    if not 0 <= shape.bins <= MOST_BINS or len(plan.packed) != shape.plan_size:
        raise ValueError("the preprocessing does not have the size that its shape gives")
    header, channels, means, scales = plan.parts
    head, columns = header[0], channels.view(np.float64).reshape(shape.channels, -1)
    require_sound("the preprocessing", finite(header.view(np.float64)), head["interval"] > 0)
    require_sound(
        "the preprocessing",
        1 <= head["rows"] <= GREATEST_COUNT,
        finite(np.delete(columns, _UNBOUNDED, axis=1)),
        within(columns[:, _UNBOUNDED], 0),
        whole(columns[:, _FLAGS], 1),
        whole(channels["counter"], PER_TICK),
        whole(channels["order"], LAGS),
        positive(channels["spread"]),
        positive(channels["residual_spread"]),
    )
    if shape.bins:
        longest = float(head["rows"]) * float(head["interval"] if head["by_time"] else 1)
        course = finite(means), finite(scales), positive(scales)
        require_sound("the cycle", 0 < head["period"] <= longest, *course)


def check_state(plan: Plan, state: Floats) -> None:
    """Raise ValueError unless a stream under this plan could have come to it."""
    header, tracks, whiteners, cyclers, votes = views_of(plan.shape, state)
    samples, position, searching, *since = header[0].tolist()
    require_sound(
        "the state of preprocessing",
        whole(np.array([samples, searching, *since])),
        searching < (plan.period or 0) + 1,
        np.isfinite(position),
        finite(np.array([tracks[name] for name in ("centre", "clock", "offset", "steady")])),
        finite(np.array([tracks["repeats"], tracks["gap"]])),
        within(np.array([tracks["longest_repeat"], tracks["longest_gap"]]), 0),
        not np.isinf(tracks["latest"]).any(),
    )
    if plan.shape.whitens:
        counts = within(np.array([whiteners[name] for name in ("count", "filled", "squares")]), 0)
        numbers = finite(whiteners.view(np.float64))
        require_sound("the whitening", numbers, counts, positive(whiteners["spread"]))
    if plan.shape.bins:
        weights = within(np.array([cyclers["weight"], cyclers["total"]]), 0)
        require_sound("the cycle", finite(cyclers.view(np.float64)), finite(votes), weights)
