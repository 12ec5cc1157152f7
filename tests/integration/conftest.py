import pytest

from tests.support.broker import running_broker
from tests.support.deployment import Deployment


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    """The address of this test worker's own broker. Without one, tests say what to install."""
    with running_broker(tmp_path_factory.mktemp("kafka")) as address:
        yield address


@pytest.fixture
def app(broker, tmp_path):
    deployment = Deployment(broker, tmp_path)
    yield deployment
    deployment.close()


@pytest.fixture
def twin(broker, tmp_path):
    """A second app id, for an undisturbed run over the same topic."""
    deployment = Deployment(broker, tmp_path)
    yield deployment
    deployment.close()
