"""The three-step price schedule: from an action to its variables, prices and delays."""

import math

import numpy as np

from pricing_gym.core.arrays import Floats
from pricing_gym.core.compiled import inline, kernel

VARIABLES = ("x1", "x2", "x3", "step_length")
STEPS = 3
DELTA = 0.04
#: The caps are ours; the paper's variables are unbounded.
X_CAP = 150.0
LENGTH_CAP = 30.0
#: Surpluses, or step lengths, this close count as equal.
TIE = 1e-9


@inline
def variables_of(action: Floats, price_cap: float) -> tuple[float, float, float, float]:
    """Powers give low prices and small discounts, where the optima lie, most of the box."""
    x1 = price_cap * (0.5 + 0.5 * action[0]) ** 2
    x2 = X_CAP * (0.5 + 0.5 * action[1]) ** 3
    x3 = X_CAP * (0.5 + 0.5 * action[2]) ** 3
    return x1, x2, x3, LENGTH_CAP * (0.5 + 0.5 * action[3])


@inline
def prices_of(x1: float, x2: float, x3: float) -> tuple[float, float, float]:
    """Eq. 2.1."""
    p2 = x1 / (1.0 + DELTA * x2)
    return x1, p2, p2 / (1.0 + DELTA * x3)


@inline
def delays_of(step_length: float) -> tuple[float, float, float]:
    """The first whole delay on each step. Values only fall, so nobody waits any longer."""
    second, third = np.ceil(step_length - TIE), np.ceil(2.0 * step_length - TIE)
    return 0.0, max(second, 1.0), max(third, 1.0)


@kernel
def decode(actions: Floats, price_cap: float) -> Floats:
    variables = np.empty_like(actions)
    for row in range(len(actions)):
        for column, value in enumerate(variables_of(actions[row], price_cap)):
            variables[row, column] = value
    return variables


@kernel
def encode(variables: Floats, price_cap: float) -> Floats:
    actions = np.empty_like(variables)
    for row in range(len(variables)):
        actions[row, 0] = 2.0 * math.sqrt(max(variables[row, 0], 0.0) / price_cap) - 1.0
        actions[row, 1] = 2.0 * np.cbrt(variables[row, 1] / X_CAP) - 1.0
        actions[row, 2] = 2.0 * np.cbrt(variables[row, 2] / X_CAP) - 1.0
        actions[row, 3] = 2.0 * variables[row, 3] / LENGTH_CAP - 1.0
    return actions
