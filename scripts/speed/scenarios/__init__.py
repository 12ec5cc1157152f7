"""A module for each scenario, whose `measure` yields its figures."""
