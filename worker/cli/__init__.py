"""The commands. Each parses its flags and calls down."""
