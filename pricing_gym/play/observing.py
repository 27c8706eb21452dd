"""The kernels on either side of a market's reset and step: actions in, observations out."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from pricing_gym.core.arrays import Floats, Floats32, Ints, Keys
from pricing_gym.core.compiled import inline, lean_kernel
from pricing_gym.core.seeds import market_key

#: Up to this many columns, copying a column at a time beats a short inner loop per lane.
_NARROW = 6
#: Lanes are observed a block at a time, so that their rows stay in the cache between columns.
_BLOCK = 128
#: A `Window` returns to the end of its buffer once in this many periods.
_MOVES = 64


class Window:
    """Observations that age without being copied.

    Ageing moves every entry of the flattened array up by one period's entries. Moving the array's
    start down a longer buffer comes to the same.
    """

    def __init__(self, shape: tuple[int, ...], period_size: int) -> None:
        self._shape, self._period_size = shape, period_size
        self._start = self._room = _MOVES * period_size
        self._buffer = np.zeros(self._room + math.prod(shape), np.float32)

    def view(self) -> Floats32:
        return np.ndarray(self._shape, np.float32, self._buffer, 4 * self._start)

    def age(self) -> Floats32:
        """The observations one period older, for `close_period` to finish."""
        if not self._start:
            self._buffer[self._room :] = self._buffer[: -self._room]
            self._start = self._room
        self._start -= self._period_size
        return self.view()


@lean_kernel
def open_episode(lanes: Ints, episode_keys: Keys, keys: Keys, period: Ints, profit: Floats) -> int:
    """Ready these lanes for the market's reset. Returns the furthest period of any lane."""
    for lane in lanes:
        keys[lane] = market_key(episode_keys[lane])
        period[lane] = 0
        for seller in range(profit.shape[0]):
            profit[seller, lane] = 0.0
    furthest = 0
    for lane in range(period.size):
        furthest = max(furthest, period[lane])
    return furthest


@lean_kernel
def first_observation(lanes: Ints, observations: Floats32, context: Floats32, clock: bool) -> None:
    """No history, the market's context, and all of the time left."""
    sellers, _, size = observations.shape
    start = size - clock - context.shape[2]
    for seller in range(sellers):
        for lane in lanes:
            for column in range(start):
                observations[seller, lane, column] = 0.0
            for column in range(context.shape[2]):
                observations[seller, lane, start + column] = context[seller, lane, column]
            if clock:
                observations[seller, lane, size - 1] = 1.0


@lean_kernel
def clip_to_box(actions: Floats, seller: int) -> bool:
    """Clip a seller's actions in place. False if any was NaN or infinite."""
    values = actions[seller].flat
    faults = 0
    for index in range(actions[seller].size):
        value = values[index]
        faults += not abs(value) < np.inf
        values[index] = min(max(value, -1.0), 1.0)
    return faults == 0


@intrinsic
def _slide_right(_typing_context: Any, array: Any, places: Any) -> Any:
    """Move all of a contiguous array's entries up by `places`, in one `memmove`."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        view = context.make_array(array)(context, builder, arguments[0])
        target = builder.gep(view.data, [arguments[1]])
        count = builder.sub(view.nitems, arguments[1])
        cgutils.raw_memmove(builder, target, view.data, count, view.itemsize)

    return types.void(array, types.intp), generate


@inline
def _write_columns(seen: Floats32, seller: int, lanes: range, first: int, values: Any) -> None:
    # Unsigned indices skip the test for negative ones.
    offset, width = np.uint64(first), np.uint64(values.shape[2])
    if width <= _NARROW:
        for column in range(width):
            for lane in lanes:
                seen[seller, lane, offset + column] = values[seller, lane, column]
    else:
        for lane in lanes:
            for column in range(width):
                seen[seller, lane, offset + column] = values[seller, lane, column]


@lean_kernel
def close_period(
    observations: Floats32,
    actions: Floats,
    profit: Floats,
    outcomes: Floats32,
    context: Floats32,
    period: Ints,
    aged: bool,
    horizon: int,
    clock: bool,
    reward_scale: float,
    reward_low: float,
    reward_high: float,
) -> None:
    """Advance `period`, age the history by one period unless it is `aged`, and write the newest.

    Sliding the whole array spills each lane's oldest period and context over the entries that
    are rewritten here anyway.
    """
    sellers, lanes, size = observations.shape
    parameters = actions.shape[2]
    per_scale, per_horizon = 1.0 / reward_scale, 1.0 / horizon
    for lane in range(lanes):
        period[lane] += 1
    if not aged:
        _slide_right(observations, parameters + 1 + outcomes.shape[2])
    for seller in range(sellers):
        for first in range(0, lanes, _BLOCK):
            block = range(np.uint64(first), np.uint64(min(first + _BLOCK, lanes)))
            _write_columns(observations, seller, block, 0, actions)
            _write_columns(observations, seller, block, parameters + 1, outcomes)
            _write_columns(observations, seller, block, size - clock - context.shape[2], context)
            for lane in block:
                reward = profit[seller, lane] * per_scale
                observations[seller, lane, parameters] = min(max(reward, reward_low), reward_high)
                if clock:
                    observations[seller, lane, size - 1] = (horizon - period[lane]) * per_horizon
