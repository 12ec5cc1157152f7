import pytest
from hypothesis import settings

pytest.register_assert_rewrite("tests.support")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def model():
    from tests.support.data import stream_model

    return stream_model()


@pytest.fixture(scope="session")
def raised_model():
    """For a first channel that is 5 higher."""
    from tests.support.data import stream_model

    return stream_model(level=5.0)
