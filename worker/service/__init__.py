"""The worker: partitions, their checkpoints, and the process around them."""
