import pytest


@pytest.fixture
def saved(tmp_path):
    """Saves text or bytes under a name that says nothing about the format."""

    def save(content, name="file.dat"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save
