"""Ending the process."""

import os
import sys
from typing import NoReturn


def exit_now(status: int) -> NoReturn:
    """Exit without waiting for threads: a Kafka client's may be stuck on a broker or a join."""
    try:
        sys.stdout.flush()
    finally:
        os._exit(status)
