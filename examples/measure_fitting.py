"""Measure `fit` on simulated sales: how often its intervals cover, and how it scales.

Run it as `python examples/measure_fitting.py`. The memory figures need Linux or macOS.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import pricing_train

FITS = 2000
ELASTICITY, MEAN_PRICE, MEAN_QUANTITY = -1.5, 4.5, 360.0


def simulate(rows: int, model: str, generator: np.random.Generator) -> pd.DataFrame:
    price = generator.uniform(-0.5, 0.5, rows)
    price = (price - price.mean()) / MEAN_PRICE + 1  # As a multiple of the mean price.
    curve = 1 + ELASTICITY * (price - 1) if model == "linear" else price**ELASTICITY
    shock = generator.normal(0, 0.05, rows)
    quantity = curve + shock if model == "linear" else curve * np.exp(shock)
    return pd.DataFrame({"price": MEAN_PRICE * price, "units": MEAN_QUANTITY * quantity})


def coverage(rows: int, model: str) -> float:
    generator = np.random.default_rng(0)
    frames = [simulate(rows, model, generator).assign(run=run) for run in range(FITS)]
    fits = pricing_train.fit(pd.concat(frames), by="run", model=model)
    low, high = np.array([fit.elasticity_interval for fit in fits.values()]).T
    return float(np.mean((low < ELASTICITY) & (high > ELASTICITY)))


def cost(rows: int, folder: Path) -> tuple[float, float]:
    """Processor seconds and peak megabytes of the whole command, on cells that all differ."""
    sales = folder / "sales.csv"
    with sales.open("w") as file:  # In pieces, since a child inherits its parent's peak memory.
        for first in range(0, rows, 10_000):
            piece = simulate(10_000, "linear", np.random.default_rng(first))
            piece["date"] = pd.to_datetime(piece.index + first, unit="m")
            piece.to_csv(file, index=False, header=first == 0)
    command = [sys.executable, "-m", "pricing_train", "fit", sales, "--out", folder / "market.yaml"]
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    if status:
        raise SystemExit("fit failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for rows in (10_000, 100_000, 1_000_000):
            print("{:,} rows: {:.1f} s, {:.0f} MB".format(rows, *cost(rows, Path(scratch))))
    for model in ("linear", "log-linear"):
        for rows in (10, 100):
            print(f"{model}, {rows} rows: {coverage(rows, model):.1%} of {FITS:,} intervals cover")
