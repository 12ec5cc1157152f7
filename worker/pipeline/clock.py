"""A partition's record time, which never runs back and does not trust a lone leap forward.

It is a function of the records' keys and times alone, so a replay repeats it. In microseconds.
"""

import math
import zlib
from typing import Any

import numpy as np

from detectors.arrays import Bytes
from detectors.compiled import inlined

CLOCK = np.dtype(
    [
        (name, np.float64)
        for name in (
            "elapsed",  # since the clock started; never falls
            "now",  # the latest time that was believed
            "settled",  # whether a second record has borne out the first
            "speaker",  # a checksum of the key of the last record that was believed
            "shared_at",  # `elapsed` when the speaker last changed
            "doubted",  # the earliest of an unbroken run of times that are too far ahead
            "doubted_speaker",
        )
    ]
)
"""NaN is none."""
UNSTARTED = (0.0, math.nan, 0.0, *[math.nan] * 4)

_ALL_ONES = 0xFFFF_FFFF
_CRC_STEPS = np.array([zlib.crc32(bytes([i]), _ALL_ONES) ^ _ALL_ONES for i in range(256)])


@inlined
def tick(clock: Any, time: float, key: Bytes, leap: float) -> None:
    """Take in a record. One more than `leap` ahead counts only once another bears it out."""
    speaker = _crc32(key)
    if math.isnan(clock.now) or (not clock.settled and time < clock.now - leap):
        clock.now, clock.speaker = time, speaker
        return
    clock.settled = 1
    if time < clock.now - leap:
        return  # too old to say anything about the present, or against a leap
    if time > clock.now + leap and not math.isnan(clock.doubted):
        earliest = min(time, clock.doubted)
        if speaker != clock.doubted_speaker or time - earliest >= leap or _alone(clock, leap):
            _move_to(clock, earliest)
            clock.doubted = math.nan
    if time > clock.now + leap:
        clock.doubted = time if math.isnan(clock.doubted) else min(time, clock.doubted)
        clock.doubted_speaker = speaker
        return
    clock.doubted = math.nan
    _move_to(clock, time)
    if speaker != clock.speaker:
        clock.speaker, clock.shared_at = speaker, clock.elapsed


@inlined
def _alone(clock: Any, leap: float) -> bool:
    """Whether no other key has been sending, which could have contradicted the doubted one."""
    lately_shared = clock.elapsed - clock.shared_at < leap
    return bool(clock.doubted_speaker == clock.speaker and not lately_shared)


@inlined
def _move_to(clock: Any, time: float) -> None:
    if time > clock.now:
        clock.elapsed += time - clock.now
        clock.now = time


@inlined
def _crc32(key: Bytes) -> int:
    crc = _ALL_ONES
    for i in range(len(key)):
        crc = _CRC_STEPS[(crc ^ key[i]) & 0xFF] ^ crc >> 8
    return crc ^ _ALL_ONES
