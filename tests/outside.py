"""Markets and packages from outside the suite, as text for a test to write into a folder."""

import os
import subprocess
import sys
from pathlib import Path

#: In plain NumPy and public names, with nothing optional.
SHOP = '''
import numpy as np
from pricing_gym import Entry, Market, Settings, register
from pricing_gym.kernels import fork, normal, uniform


class ShopSettings(Settings):
    horizon: int = 8


class Shop(Market):
    """Demand that falls to nothing at a hidden price."""

    settings_class = ShopSettings

    def __init__(self, settings, lanes):
        super().__init__(settings, lanes, horizon=settings.horizon, parameter_names=["price"],
                         reward_scale=0.25, reward_range=(0, 4), outcomes=[Entry("sold", 0, 3)])
        self.choke = np.zeros(lanes)

    def encode(self, parameters):
        return 2 * parameters - 1

    def decode(self, actions):
        return (actions + 1) / 2

    def reset(self, lanes):
        self.choke[lanes] = 0.5 + uniform(self.keys[lanes], 0)

    def step(self, actions):
        price = self.decode(actions[0])[:, 0]
        noise = 0.01 * normal(fork(self.keys, 1), self.period)
        sold = np.maximum(self.choke - price + noise, 0)
        self.outcomes[0, :, 0] = sold
        self.profit = price * sold


register("Shop-v0", Shop)
'''


def write_package(folder, name, entry_points):
    """What pip would leave for a package with these entry points."""
    info = Path(folder, f"{name}-1.dist-info")
    info.mkdir(parents=True)
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n")
    (info / "entry_points.txt").write_text(entry_points)


def python(folder, *arguments, **variables):
    """Run a new Python in a folder."""
    return subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env={**os.environ, **variables},
        capture_output=True,
        text=True,
        errors="replace",
    )


def command(folder, line, **variables):
    """Run `pricing-gym` in a folder which, as under the real command, is not on the path."""
    return python(folder, "-P", "-m", "pricing_train", *line.split(), **variables)
