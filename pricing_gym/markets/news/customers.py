"""Who the customers are, what they value, and what they buy."""

import math
from typing import NamedTuple

import numpy as np

from pricing_gym.core.arrays import Floats, Floats32, Ints, Keys
from pricing_gym.core.compiled import inline, kernel, lean_kernel
from pricing_gym.core.draws import fork, uniform
from pricing_gym.core.packed import flat_kernel
from pricing_gym.markets.news.schedule import STEPS, TIE, delays_of, prices_of, variables_of

DECAYS = ("linear", "exponential", "quadratic")
LINEAR, EXPONENTIAL, QUADRATIC = range(3)
#: A random group's two factors lie within this share of 1.
SPREAD = 0.1
#: A Poisson count of mean 1 passes this less than once in 10¹⁵ draws.
MOST_ARRIVALS = 17

_VALUES, _SCALES, _IMPATIENCE, _ARRIVALS = range(4)  # The forks of an episode's key.
_POISSON_CDF = np.cumsum([math.exp(-1) / math.factorial(count) for count in range(MOST_ARRIVALS)])

#: The till is scratch space with a column for each lane. The first three have a row a step.
_PRICE, _DELIVERY, _BUYERS = 0, STEPS, 2 * STEPS
_ARRIVED, _ALL_ARRIVED = 3 * STEPS, 3 * STEPS + 1
TILL_ROWS = 3 * STEPS + 2
#: Lanes are served in blocks, so that their part of the till stays in the fastest cache.
BLOCK = 256


@inline
def valuation(u: float, c: float, time: float, decay: int) -> float:
    """What delivery at this time is worth: Eq. 2.2, or our forms of Section 3's two variants."""
    if decay == LINEAR:
        return u - c * time
    z = c * time / u
    return u * math.exp(-z) if decay == EXPONENTIAL else u * (1.0 - z * z)


@kernel
def valuations(u: Floats, c: Floats, first: int, count: int, decay: int) -> Floats:
    """`(count, classes)` the values of delivery at each time from `first` on."""
    values = np.empty((count, u.size))
    for row in range(count):
        for i in range(u.size):
            values[row, i] = valuation(u[i], c[i], float(first + row), decay)
    return values


@lean_kernel
def draw_customers(
    lanes: Ints, keys: Keys, group_of: Ints, groups: Floats, u: Floats, c: Floats
) -> None:
    """Fill `u[class, lane]` and `c[group, lane]`. A row of `groups` is (lowest u, highest u, c)."""
    for i, group in enumerate(group_of):
        lowest, highest = groups[group, 0], groups[group, 1]
        for lane in lanes:
            share = uniform(fork(keys[lane], _VALUES), i)
            u[i, lane] = (lowest + (highest - lowest) * share) * _factor(keys[lane], _SCALES, group)
    for group in range(len(groups)):
        for lane in lanes:
            scale = _factor(keys[lane], _SCALES, group)
            c[group, lane] = groups[group, 2] * scale * _factor(keys[lane], _IMPATIENCE, group)


@inline
def _factor(key: np.uint64, purpose: int, group: int) -> float:
    return 1.0 + SPREAD * (2.0 * uniform(fork(key, purpose), group) - 1.0)


@inline
def _arrivals(key: np.uint64, index: int) -> float:
    """A Poisson count of mean 1, by inversion."""
    share, count = uniform(fork(key, _ARRIVALS), index), 0
    for below in _POISSON_CDF:
        count += share > below
    return float(count)


@inline
def _choose(u: Floats, c: Floats, decay: int, till: Floats) -> None:
    """In each lane a class buys on the earliest step with the best surplus, unless it is a loss."""
    for lane in range(u.size):
        first = valuation(u[lane], c[lane], till[_DELIVERY, lane], decay) - till[_PRICE, lane]
        second = valuation(u[lane], c[lane], till[_DELIVERY + 1, lane], decay)
        third = valuation(u[lane], c[lane], till[_DELIVERY + 2, lane], decay)
        second -= till[_PRICE + 1, lane]
        third -= till[_PRICE + 2, lane]
        enough = max(first, second, third, 0.0) - TIE
        arrived = till[_ARRIVED, lane]
        on_first = arrived if first >= enough else 0.0
        on_second = arrived - on_first if second >= enough else 0.0
        on_third = arrived - on_first - on_second if third >= enough else 0.0
        till[_BUYERS, lane] += on_first
        till[_BUYERS + 1, lane] += on_second
        till[_BUYERS + 2, lane] += on_third


class Rules(NamedTuple):
    """What all lanes share."""

    group_of: Ints
    till: Floats  #: working space for a block of lanes
    price_cap: float
    reward_scale: float
    decay: int
    poisson: bool
    show_sales: bool


@flat_kernel
def trade(
    actions: Floats,
    period: Ints,
    keys: Keys,
    u: Floats,
    c: Floats,
    profit: Floats,
    outcomes: Floats32,
    rules: Rules,
) -> None:
    """Play one period in every lane."""
    till = rules.till
    classes, lanes = u.shape
    for start in range(0, lanes, BLOCK):
        stop = min(start + BLOCK, lanes)
        for slot, lane in enumerate(range(start, stop)):
            x1, x2, x3, step_length = variables_of(actions[0, lane], rules.price_cap)
            prices, delays = prices_of(x1, x2, x3), delays_of(step_length)
            for step in range(STEPS):
                till[_PRICE + step, slot] = prices[step]
                till[_DELIVERY + step, slot] = period[lane] + delays[step]
                till[_BUYERS + step, slot] = 0.0
            till[_ARRIVED, slot], till[_ALL_ARRIVED, slot] = 1.0, 0.0

        for i, group in enumerate(rules.group_of):
            if rules.poisson:
                for slot, lane in enumerate(range(start, stop)):
                    till[_ARRIVED, slot] = _arrivals(keys[lane], period[lane] * classes + i)
                    till[_ALL_ARRIVED, slot] += till[_ARRIVED, slot]
            values, discounts = u[i, start:stop], c[group, start:stop]
            if (
                rules.decay == LINEAR
            ):  # As a constant, it leaves a loop without branches to vectorise.
                _choose(values, discounts, LINEAR, till)
            else:
                _choose(values, discounts, rules.decay, till)

        for slot, lane in enumerate(range(start, stop)):
            paid = 0.0
            for step in range(STEPS):
                paid += till[_BUYERS + step, slot] * till[_PRICE + step, slot]
                if rules.show_sales:
                    outcomes[0, lane, rules.poisson + step] = till[_BUYERS + step, slot] / classes
            profit[0, lane] = paid
            if rules.poisson:
                per_arrival = paid / max(till[_ALL_ARRIVED, slot], 1.0)
                outcomes[0, lane, 0] = per_arrival * classes / rules.reward_scale
