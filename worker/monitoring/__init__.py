"""What an operator sees of a running worker: probes, metrics, one stream, and a status line."""
