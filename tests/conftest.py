import os
from tempfile import TemporaryDirectory

import pytest
from hypothesis import settings

pytest.register_assert_rewrite("tests.support")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    """Give each parallel worker, and the processes it starts, its own cache of compiled code.

    Numba takes no lock: two processes that save different signatures of one function can give
    them the same file, and a later one then loads the wrong machine code.
    """
    if "PYTEST_XDIST_WORKER" in os.environ:
        cache = TemporaryDirectory(prefix="shiftwatch-numba-", ignore_cleanup_errors=True)
        os.environ["NUMBA_CACHE_DIR"] = cache.name
        config.add_cleanup(cache.cleanup)


@pytest.fixture(scope="session")
def model():
    from tests.support.data import stream_model

    return stream_model()


@pytest.fixture(scope="session")
def raised_model():
    """For a first channel that is 5 higher."""
    from tests.support.data import stream_model

    return stream_model(level=5.0)
