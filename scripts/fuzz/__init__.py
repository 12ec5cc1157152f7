"""Hostile messages, readings and stored bytes. A case is a function of its seed alone."""
