import pytest


@pytest.fixture(autouse=True)
def _no_settings_of_the_user(monkeypatch, tmp_path):
    monkeypatch.delenv("ENSEMBLE_GA_DATA", raising=False)
    monkeypatch.delenv("ENSEMBLE_GA_OPENML_SERVER", raising=False)
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))


@pytest.fixture
def file_of(tmp_path):
    """Writes text or bytes to a file whose name says nothing about its format."""

    def write(content, name="table"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
