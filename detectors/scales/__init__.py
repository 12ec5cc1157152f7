"""The parts of `multiscale`. docs/multiscale.md gives the reasons for its design."""
