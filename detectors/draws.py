"""Random numbers that are a function of a counter, so that a restored stream draws the same."""

import numpy as np

from detectors.compiled import compiled


@compiled
def scrambled(counter: int) -> int:
    """32 well-mixed bits: the finaliser of Steele, Lea and Flood's SplitMix."""
    bits = np.uint64(counter) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int(np.int64(bits >> np.uint64(32)))


@compiled
def draw(counter: int, choices: int) -> int:
    """A number from 0 up to, not including, `choices`."""
    return scrambled(counter) * choices >> 32
