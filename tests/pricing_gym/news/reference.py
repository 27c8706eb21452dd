"""The news market, slowly and straight from the paper."""

import functools
import itertools
import math

import numpy as np
from scipy.optimize import linprog


def value(u, c, time, decay):
    z = c * time / u
    return {"linear": u - c * time, "exponential": u * np.exp(-z), "quadratic": u * (1 - z**2)}[
        decay
    ]


def purchases(variables, u, c, now, decay):
    """Each class's step and payment, of every delivery time. Step `len(x)` is no purchase."""
    *x, length = variables
    prices = list(itertools.accumulate(x, lambda price, cut: price / (1 + 0.04 * cut)))
    delays = np.arange(30 * len(x))
    steps = [min(math.floor((delay + 1e-9) / length), len(x) - 1) for delay in delays]
    chosen = []
    for one_u, one_c in zip(u, c, strict=True):
        surplus = value(one_u, one_c, now + delays, decay) - np.take(prices, steps)
        good = np.flatnonzero(surplus >= max(surplus.max(), 0) - 1e-9)
        chosen.append(steps[good[0]] if good.size else len(x))
    return np.array(chosen), np.take([*prices, 0.0], chosen)


def brute_force_optimum(u, c, now, decay, price_cap=150.0):
    """Try every point where three indifferences or limits meet, for every pair of delays."""
    pairs = {(math.ceil(length), math.ceil(2 * length)) for length in np.arange(0.25, 30, 0.5)}
    best = 0.0
    for pair in pairs:
        v = value(u, c, now + np.array([0, *pair])[:, None], decay)
        planes = {
            (1, 0, 0): [*v[0], price_cap],
            (0, 1, 0): v[1],
            (0, 0, 1): v[2],
            (1, -1, 0): [*(v[0] - v[1]), 0],
            (1, 0, -1): v[0] - v[2],
            (0, 1, -1): [*(v[1] - v[2]), 0],
            (1, -7, 0): [0],
            (0, 1, -7): [0],
        }
        corners = [
            inverse @ np.reshape(np.meshgrid(*(planes[normal] for normal in normals)), (3, -1))
            for normals, inverse in _meetings(tuple(planes))
        ]
        p1, p2, p3 = prices = np.hstack(corners)
        limits = [price_cap - p1, p1 - p2, p2 - p3, p3, 7 * p2 - p1, 7 * p3 - p2]
        prices = prices[:, np.min(limits, axis=0) > -1e-10]
        surplus = v[:, :, None] - prices[:, None, :]
        good = surplus >= np.maximum(surplus.max(axis=0), 0) - 1e-9
        best = max(best, (good * prices[:, None, :]).max(axis=0).sum(axis=0).max())
    return best


def optimum_by_assignment(u, c, now, decay, steps):
    """Give each class a step or none, in every way, and price each way by a linear programme."""
    lengths = np.arange(1, 30 * 12 + 1) / 12  # Every fraction that up to five steps can tell apart.
    best, options = 0.0, np.vstack([np.eye(steps), np.zeros(steps)])
    falling = [
        *(options[1:steps] - options[: steps - 1]),
        *(options - 7 * np.roll(options, -1, 0))[: steps - 1],
    ]
    patterns = {tuple(np.ceil(np.arange(steps) * length - 1e-9)) for length in lengths}
    ways, everyone = [], np.array(list(itertools.product(range(steps + 1), repeat=len(u))))
    for delays in patterns:
        v = np.vstack([value(u, c, now + np.array(delays)[:, None], decay), np.zeros(len(u))])
        # No price is above its buyer's value, or above the price of an earlier step.
        values = v[everyone, range(len(u))]
        no_later = everyone[:, :, None] <= everyone[:, None, :]
        most = np.where(no_later, values[:, :, None], np.inf).min(axis=1).sum(axis=1)
        ways += zip(most, everyone, itertools.repeat(v))
    for most, chosen, v in sorted(ways, key=lambda way: -way[0]):
        if most <= best:
            return best
        rows = [*falling, *(row for step in chosen for row in options[step] - options)]
        gaps = [v[step, i] - other for i, step in enumerate(chosen) for other in v[:, i]]
        limits = [0.0] * len(falling) + gaps
        found = linprog(-options[chosen].sum(axis=0), rows, limits, bounds=(0, 150))
        best = max(best, -found.fun) if found.success else best
    return best


@functools.cache
def _meetings(normals):
    triples = itertools.combinations(normals, 3)
    return [(three, np.linalg.inv(three)) for three in triples if abs(np.linalg.det(three)) > 0.5]
