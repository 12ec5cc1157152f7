"""Whether a stored fit or state of `multiscale` can be used."""

import numpy as np

from detectors.arrays import Bytes
from detectors.compiled import uncompiled
from detectors.dependence import LAGS
from detectors.scales.layout import fits_of, parts_of
from detectors.scales.series import SETTLING
from detectors.soundness import finite, positive, require_sound, whole, within


def check_fit(fitted: Bytes, channels: int) -> None:
    """Raise ValueError unless a fit could have given these bytes."""
    fits, relations, state = uncompiled(fits_of)(fitted, channels)
    require_sound(
        "the fit of multiscale",
        finite(fitted.view(np.float32)),
        whole(relations["members"], channels - 1),
        whole(fits["order"], LAGS),
        within(fits["pace"], 1),
        positive(fits["expected"]),
        positive(fits["unit_per_move"]),
        state.view(np.float32)[0] > 0,  # or it would be taken for a stream with no past
    )
    check_state(state, channels)


def check_state(state: Bytes, channels: int) -> None:
    """Raise ValueError unless a stream could have come to this state."""
    parts = uncompiled(parts_of)(state, channels)
    samples, settling, *_ = parts.header[0].tolist()
    if not samples and not state[parts.header.nbytes :].any():
        return  # a stream with no past
    series, ladders = parts.series, (parts.levels, parts.spreads, parts.pooled)
    require_sound(
        "the state of multiscale",
        finite(state.view(np.float32)),
        samples >= 0,
        settling in range(SETTLING + 1),
        positive(np.array([series["unit"], series["noise"]])),
        within(np.array([series[name] for name in ("readings", "unbroken", "steadiest")]), 0),
        within(np.concatenate([ladder["count"] for ladder in ladders]), 0),
    )
