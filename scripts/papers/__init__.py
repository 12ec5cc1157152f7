"""Reproductions of the five papers. `scripts/reproduce` runs them."""
