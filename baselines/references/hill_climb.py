"""`hill-climb`: a local search from `best-fixed` that sees nothing but its own profit."""

import math
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from pricing_baselines.references.best_fixed import best_fixed_action
from pricing_gym.core.arrays import Floats, Floats32, Ints, Keys
from pricing_gym.core.compiled import inline, lean_kernel
from pricing_gym.core.draws import fork, normal, uniform
from pricing_gym.core.policy import Policy
from pricing_gym.core.settings import Options

#: A longer action is taken to be a curve, and is changed one smooth bump at a time.
_LONGEST_UNORDERED = 16
_NARROWEST_BUMP, _WIDEST_BUMP = 0.02, 0.12
_SMALLEST_STEP_SHARE = 0.03
_NO_SHOCK_SIGNAL = -1


class HillClimbOptions(Options):
    step: float = Field(0.1, gt=0, le=2, description="First trials' spread, in action units.")
    decay: float = Field(0.97, gt=0, le=1, description="The spread's factor after each period.")
    recheck: int = Field(
        10, ge=2, description="Every so many periods, measure the best action again."
    )


class Climb(NamedTuple):
    keys: Keys
    best: Floats
    best_profit: Floats
    posted: Floats
    age: Ints  #: periods since the climb began


class HillClimb(Policy):
    """Keeps a trial if it earns more than the best so far. A signalled shock restarts it."""

    kind = "reference"
    options_class = HillClimbOptions

    def __init__(self, env: Any, seed: int = 0, **options: Any) -> None:
        super().__init__(env, seed, **options)
        self._home = best_fixed_action(self.blueprint)
        self._profit = self.column("profit[-1]")
        signalled = "since_shock" in self.observation_names
        self._shock = self.column("since_shock") if signalled else _NO_SHOCK_SIGNAL

    def start(self, keys: Keys) -> Climb:
        best = np.tile(self._home, (keys.size, 1))
        return Climb(keys.copy(), best, np.zeros(keys.size), best.copy(), np.zeros(keys.size, int))

    def act(self, observations: Floats32, memory: Climb) -> Floats:
        step, decay, recheck = self.options.step, self.options.decay, self.options.recheck
        _climb(observations, self._profit, self._shock, self._home, step, decay, recheck, *memory)
        return memory.posted.copy()


@lean_kernel
def _climb(
    observations: Floats32,
    profit_column: int,
    shock_column: int,
    home: Floats,
    step: float,
    decay: float,
    recheck: int,
    keys: Keys,
    best: Floats,
    best_profit: Floats,
    posted: Floats,
    age: Ints,
) -> None:
    for lane in range(keys.size):
        if shock_column != _NO_SHOCK_SIGNAL and observations[lane, shock_column] == 0.0:
            age[lane] = 0
        profit = observations[lane, profit_column]
        if age[lane] == 0:
            _copy(best[lane], home)
        elif (age[lane] - 1) % recheck == 0 or profit > best_profit[lane]:
            _copy(best[lane], posted[lane])
            best_profit[lane] = profit

        _copy(posted[lane], best[lane])
        if age[lane] % recheck != 0:
            spread = step * max(decay ** age[lane], _SMALLEST_STEP_SHARE)
            _perturb(posted[lane], spread, fork(keys[lane], 0))
        keys[lane] = fork(keys[lane], 1)
        age[lane] += 1


@inline
def _copy(target: Floats, source: Floats) -> None:
    for index in range(source.size):
        target[index] = source[index]


@inline
def _perturb(action: Floats, spread: float, key: np.uint64) -> None:
    size = action.size
    if size <= _LONGEST_UNORDERED:
        for index in range(size):
            action[index] += spread / math.sqrt(size) * normal(key, index)
    else:
        centre = size * uniform(key, 0)
        width = size * (_NARROWEST_BUMP + (_WIDEST_BUMP - _NARROWEST_BUMP) * uniform(key, 1))
        height = spread * normal(key, 2)
        for index in range(size):
            action[index] += height * max(0.0, 1.0 - ((index - centre) / width) ** 2)
    for index in range(size):
        action[index] = min(max(action[index], -1.0), 1.0)
