"""Compiled decoding of a whole batch. What it is not sure of, it leaves to `decode.Decoder`."""
