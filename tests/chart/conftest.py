import pytest

from worker.config.loading import load_settings


@pytest.fixture
def settings_of(tmp_path):
    """Loads a release's configuration file as the worker does."""

    def load(release):
        path = tmp_path / "shiftwatch.yaml"
        path.write_text(release.all("ConfigMap")[0]["data"]["shiftwatch.yaml"])
        return load_settings(path, {}, {})

    return load
