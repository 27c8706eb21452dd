"""The news market, slowly and straight from the paper."""

import functools
import itertools
import math

import numpy as np


def value(u, c, time, decay):
    z = c * time / u
    return {"linear": u - c * time, "exponential": u * np.exp(-z), "quadratic": u * (1 - z**2)}[
        decay
    ]


def purchases(variables, u, c, now, decay):
    """Each class's step and payment, having weighed every delivery time; step 3 is no purchase."""
    x1, x2, x3, length = variables
    prices = [x1, x1 / (1 + 0.04 * x2), x1 / (1 + 0.04 * x2) / (1 + 0.04 * x3)]
    steps = [min(math.floor(delay / length), 2) for delay in range(80)]
    chosen = []
    for one_u, one_c in zip(u, c, strict=True):
        surplus = value(one_u, one_c, now + np.arange(80), decay) - np.take(prices, steps)
        good = np.flatnonzero(surplus >= max(surplus.max(), 0) - 1e-9)
        chosen.append(steps[good[0]] if good.size else 3)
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


@functools.cache
def _meetings(normals):
    triples = itertools.combinations(normals, 3)
    return [(three, np.linalg.inv(three)) for three in triples if abs(np.linalg.det(three)) > 0.5]
