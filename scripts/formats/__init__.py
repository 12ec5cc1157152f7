"""Writes the frozen examples of every stored format, which later releases must go on from."""
