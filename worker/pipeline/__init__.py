"""From records to alerts, with no I/O. `run` and `replay` share it."""
