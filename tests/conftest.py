import os
import shutil
import sys

import pytest

# The tests run in parallel processes, so a thread pool in each would only get in the way.
for variable in "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS":
    os.environ.setdefault(variable, "1")

OFFLINE = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]


@pytest.fixture
def own_registry(monkeypatch, tmp_path):
    """Work in an empty folder, and afterwards forget its modules and their ids."""
    import gymnasium as gym

    from pricing_gym.core import registry

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    for env_id in set(registry.env_ids()) - set(registry.built_in_ids()):
        del registry._MARKETS[env_id], gym.registry[env_id]
    for name, module in list(sys.modules.items()):
        if str(vars(module).get("__file__")).startswith(str(tmp_path)):
            del sys.modules[name]


@pytest.fixture
def tab():
    """A page in headless Chromium."""
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=OFFLINE)
        yield browser.new_page()
        browser.close()
