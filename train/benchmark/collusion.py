"""How fast two Q-learners play the logit duopoly, beside the loop that one would write by hand."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numba
import numpy as np

from pricing_baselines.collusion.q_learning import QLearning
from pricing_baselines.collusion.self_play import PERIOD, SelfPlay
from pricing_gym.core.arrays import Floats
from pricing_gym.core.base_env import PolicyEnv
from pricing_gym.core.registry import market_spec
from pricing_train.benchmark import timing

_ID = "LogitOligopoly-v0"
_ALPHA, _BETA, _DELTA, _PATIENCE = 0.15, 4e-6, 0.95, 100_000


def collusion(env_ids: Sequence[str], seconds: float) -> Iterator[dict[str, Any]]:
    """Two Q-learners, in whole runs to convergence, against a plain numba loop"""
    if _ID not in env_ids:
        return
    spec, run_seeds = market_spec(_ID), itertools.count()
    options: dict[str, Any] = {"alpha": _ALPHA, "beta": _BETA, "delta": _DELTA}
    game = SelfPlay(spec, [QLearning(PolicyEnv(spec, seller), **options) for seller in (0, 1)])
    profits = game.profits.reshape(2, *game.levels)

    def ours() -> int:
        run = game.start(next(run_seeds))
        game.learn(run, 10**9, _PATIENCE)
        return int(run.clock[PERIOD])

    def plain() -> int:
        return _plain_run(profits, np.random.default_rng(next(run_seeds)))

    ours(), plain()  # Compiles.
    rate, ratio = timing.race(ours, plain, seconds)
    yield {"id": _ID, "million periods a second": rate / 1e6, "times the plain loop": ratio}


@numba.njit
def _plain_run(profits: Floats, generator: np.random.Generator) -> int:
    levels = profits.shape[1]
    values = np.empty((2, levels * levels, levels))
    values[0] = profits[0].sum(axis=1) / levels / (1 - _DELTA)
    values[1] = profits[1].sum(axis=0) / levels / (1 - _DELTA)
    greedy = np.full((2, levels * levels), values[0, 0].argmax())
    prices, epsilon, decay = np.zeros(2, np.int64), 1.0, np.exp(-_BETA)
    state = period = stable = 0
    while stable < _PATIENCE:
        for seller in range(2):
            explores = generator.random() < epsilon
            prices[seller] = int(generator.random() * levels) if explores else greedy[seller, state]
        following = prices[0] * levels + prices[1]
        stable += 1
        for seller in range(2):
            future = values[seller, following, greedy[seller, following]]
            target = profits[seller, prices[0], prices[1]] + _DELTA * future
            cell = seller, state, prices[seller]
            values[cell] += _ALPHA * (target - values[cell])
            best = 0
            for price in range(1, levels):
                if values[seller, state, price] > values[seller, state, best]:
                    best = price
            if best != greedy[seller, state]:
                greedy[seller, state], stable = best, 0
        state, epsilon, period = following, epsilon * decay, period + 1
    return period
