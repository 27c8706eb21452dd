import shutil

import pytest

pytest.register_assert_rewrite("tests.released.play", "tests.released.support")


@pytest.fixture
def stored(release, tmp_path, monkeypatch):
    """Work in a copy of what the release stored."""
    folder = shutil.copytree(release / "stored", tmp_path / "stored")
    monkeypatch.chdir(folder)
    return folder
