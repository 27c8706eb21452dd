"""Section 12's iteration: solve the convex programme, relinearise at the solution, and repeat.

The paper hands each round to a semidefinite solver. The loss is smooth, so we descend on it with
L-BFGS, and keep what was learnt of its curvature from one round to the next.
"""

from typing import NamedTuple

import numpy as np

from pricing_baselines.demand.programme import Filter, Programme, loss, new_filter
from pricing_gym.core.arrays import Floats, Ints
from pricing_gym.core.compiled import inline, kernel, lean_kernel

#: Relinearising stops when a round moves no action by `settled`, which is usually this.
SETTLED = 1e-4
MOST_ROUNDS = 200

#: A descent stops at a step this much shorter than that.
_SOLVED = 0.1
_MOST_STEPS = 200
_MOST_HALVINGS = 40
_REMEMBERED = 5
_SUFFICIENT_DECREASE = 1e-4


class Search(NamedTuple):
    """L-BFGS's working state. Vectors are flattened plans."""

    gradient: Floats
    trial: Floats
    trial_gradient: Floats
    direction: Floats
    scales: Floats  #: the inverse curvature of the cost of experimentation
    moves: Floats  #: (remembered, size) recent steps, in a ring
    turns: Floats  #: (remembered, size) how each changed the gradient
    inverse_products: Floats  #: (remembered,) 1 / (move · turn)
    shares: Floats  #: (remembered,)
    count: Ints  #: (1,) steps remembered so far


@kernel
def solve(programme: Programme, plan: Floats, rounds: int, settled: float) -> None:
    """Improve a `(periods, products)` plan in place, linearising first about the plan itself.

    With several products, solving each round to the end is too slow, so every trial plan is its
    own reference. The loss is then the one before linearising, whose stationary points are exactly
    the plans at which the paper's iteration comes to rest.
    """
    periods, products = plan.shape
    work, search = new_filter(periods, products), _new_search(programme, periods, products)
    reference = plan.copy()
    trial = search.trial.reshape(plan.shape)
    gradient = search.gradient.reshape(plan.shape)
    trial_gradient = search.trial_gradient.reshape(plan.shape)
    for _ in range(rounds if products == 1 else 1):
        current = loss(programme, plan, plan, gradient, work)
        about = reference if products == 1 else trial
        _descend(
            programme, plan.ravel(), current, settled, trial, about, trial_gradient, search, work
        )
        if _replace(reference.ravel(), plan.ravel()) < settled:
            return


@kernel
def _new_search(programme: Programme, periods: int, products: int) -> Search:
    size = periods * products
    scales = np.empty(size)
    for index in range(size):
        period, product = divmod(index, products)
        scales[index] = 1.0 / (programme.weights[period] * programme.curvature[product, product])
    return Search(
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty(size),
        scales,
        np.empty((_REMEMBERED, size)),
        np.empty((_REMEMBERED, size)),
        np.empty(_REMEMBERED),
        np.empty(_REMEMBERED),
        np.zeros(1, np.int64),
    )


@lean_kernel
def _descend(
    programme: Programme,
    point: Floats,
    current: float,
    settled: float,
    trial: Floats,
    reference: Floats,
    trial_gradient: Floats,
    search: Search,
    work: Filter,
) -> None:
    """Minimise the loss from `point`. `trial` and its gradient are the search's own, reshaped."""
    for _ in range(_MOST_STEPS):
        longest = _choose_direction(search)
        slope = _dot(search.gradient, search.direction)
        if not (longest > _SOLVED * settled and slope < 0.0):
            return
        length = min(1.0, 1.0 / longest)
        for _ in range(_MOST_HALVINGS):
            for index in range(point.size):
                search.trial[index] = point[index] + length * search.direction[index]
            reached = loss(programme, trial, reference, trial_gradient, work)
            if reached <= current + _SUFFICIENT_DECREASE * length * slope:
                break
            length *= 0.5
        else:
            return
        _remember(search, point)
        _replace(point, search.trial)
        _replace(search.gradient, search.trial_gradient)
        current = reached


@inline
def _choose_direction(search: Search) -> float:
    """L-BFGS's two loops. Returns the direction's largest entry."""
    direction, newest = search.direction, search.count[0] - 1
    oldest = max(0, newest + 1 - _REMEMBERED)
    for index in range(direction.size):
        direction[index] = -search.gradient[index]
    for step in range(newest, oldest - 1, -1):
        slot = step % _REMEMBERED
        search.shares[slot] = search.inverse_products[slot] * _dot(search.moves[slot], direction)
        _add(direction, -search.shares[slot], search.turns[slot])
    for index in range(direction.size):
        direction[index] *= search.scales[index]
    for step in range(oldest, newest + 1):
        slot = step % _REMEMBERED
        excess = search.inverse_products[slot] * _dot(search.turns[slot], direction)
        _add(direction, search.shares[slot] - excess, search.moves[slot])
    longest = 0.0
    for index in range(direction.size):
        longest = max(longest, abs(direction[index]))
    return longest


@inline
def _remember(search: Search, point: Floats) -> None:
    """Keep the step from `point` to the trial, if the loss curved upwards along it."""
    product = 0.0
    for index in range(point.size):
        turn = search.trial_gradient[index] - search.gradient[index]
        product += (search.trial[index] - point[index]) * turn
    if product > 0.0:
        slot = search.count[0] % _REMEMBERED
        for index in range(point.size):
            search.moves[slot, index] = search.trial[index] - point[index]
            search.turns[slot, index] = search.trial_gradient[index] - search.gradient[index]
        search.inverse_products[slot] = 1.0 / product
        search.count[0] += 1
    else:
        search.count[0] = 0


@inline
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for index in range(first.size):
        total += first[index] * second[index]
    return total


@inline
def _add(target: Floats, factor: float, vector: Floats) -> None:
    for index in range(target.size):
        target[index] += factor * vector[index]


@inline
def _replace(target: Floats, source: Floats) -> float:
    """Copy, and return the largest change."""
    change = 0.0
    for index in range(target.size):
        change = max(change, abs(source[index] - target[index]))
        target[index] = source[index]
    return change
