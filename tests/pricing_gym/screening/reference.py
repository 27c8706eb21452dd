"""Slow and plain versions of the screening market, which share no code with it."""

import itertools

import gymnasium as gym
import numpy as np
from scipy.optimize import minimize_scalar


def markets(count, seed=0, **settings):
    env = gym.make_vec("Screening-v0", count, **settings)
    env.reset(seed=seed)
    return env


def sales(env, observations):
    """What each type bought and paid in the last period, as two (lanes, types) arrays."""
    names = env.unwrapped.observation_names
    types = range(1, env.unwrapped.settings.types + 1)
    return (
        observations[..., [names.index(f"{kind}_{buyer}[-1]") for buyer in types]]
        for kind in ("bought", "paid")
    )


def offer_of(action):
    """The bundles on sale and the tariff's slope, from the table in the manual."""
    u = (np.asarray(action, float) + 1) / 2
    bundles = [(u[0] ** 2, 3 * u[1])]
    for size, price in zip(u[2:-1:2], u[3:-1:2], strict=True):
        if price < 1:
            x, t = bundles[-1]
            larger = min(x + size**2, 1)
            bundles.append((larger, t + 2 * price / (1 - price) * (larger - x)))
    return bundles, (2 * u[-1] / (1 - u[-1]) if u[-1] < 1 else None)


def choice(a, b, bundles, slope):
    choices = [(0.0, 0.0), *bundles]
    start, price = bundles[-1]
    if slope is not None and start < 1:
        x = minimize_scalar(
            lambda x: slope * x - a * x**b, bounds=(start, 1), options={"xatol": 1e-13}
        ).x
        choices.append((x, price + slope * (x - start)))
    best = max(a * x**b - t for x, t in choices)
    return max((x, t) for x, t in choices if a * x**b - t >= best - 1e-6)


def best_prices(a, b, quantities):
    """The highest prices at which each type takes its own quantity, or None if there are none.

    Every constraint of Eqs. 3 and 4 bounds a price or a difference of two, so these are shortest
    paths. Nothing is assumed about which constraints bind.
    """
    values = a[:, None] * np.asarray(quantities) ** b[:, None]  # [type, bundle]
    own = values.diagonal()
    prices = own
    for _ in a:
        prices = np.minimum(own, (prices + own[:, None] - values).min(axis=1))
    feasible = (own - prices >= (values - prices).max(axis=1) - 1e-12).all()
    return prices if feasible else None


def menu_profit(a, b, weights, cost, quantities):
    prices = best_prices(a, b, quantities)
    return -np.inf if prices is None else weights @ (prices - cost * np.asarray(quantities))


def brute_force(a, b, weights, cost, grid):
    """The best profit over all assignments of grid quantities, in any order."""
    assignments = itertools.product(grid, repeat=len(a))
    return max(menu_profit(a, b, weights, cost, quantities) for quantities in assignments)


def dynamic_programme(a, b, weights, cost, grid):
    """The best virtual surplus over non-decreasing grid quantities."""
    best = np.zeros(len(grid))
    for buyer in range(len(a)):
        value = a[buyer] * grid ** b[buyer]
        surplus = weights[buyer] * (value - cost * grid)
        if buyer + 1 < len(a):
            surplus -= weights[buyer + 1 :].sum() * (a[buyer + 1] * grid ** b[buyer + 1] - value)
        best = np.maximum.accumulate(best + surplus)
    return best[-1]
