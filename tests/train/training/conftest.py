import pytest

import pricing_train
from tests.train.training.jobs import ID, SHORT, TINY


@pytest.fixture(autouse=True)
def in_empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """A small run, which no test may change."""
    out = tmp_path_factory.mktemp("finished") / "run"
    return pricing_train.train(ID, env_kwargs=SHORT, tune=TINY, out=out, progress=False)
