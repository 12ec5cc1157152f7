"""The offline job that turns references into models."""
