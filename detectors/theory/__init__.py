"""The papers' formulas for run lengths, thresholds and delays, in the papers' own units."""

from detectors.theory import kcusum, l2, newma, okcusum

__all__ = ["kcusum", "l2", "newma", "okcusum"]
