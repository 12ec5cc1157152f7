import pytest

from tests.deploy.stack import Stack


@pytest.fixture(scope="session")
def stack(tmp_path_factory):
    """The Compose stack with its broker running, for a small and fast fleet."""
    stack = Stack(tmp_path_factory.mktemp("stack"), FLEET_PUMPS="4", FLEET_RATE="500")
    with stack.broker():
        yield stack
