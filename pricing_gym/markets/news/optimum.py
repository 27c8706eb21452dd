"""The exact best schedule of a period, by branch and bound, and the best flat price.

A node of the search is a range of step lengths and a *zone* of prices: bounds on each price and
on each difference of two. Not buying counts as a fourth option, whose price and value are zero,
so a zone is a matrix with `zone[k, j] >= p[k] - p[j]`. A customer takes option k exactly when
bounds of that form hold, and every zone has a top corner at which all three prices are highest.

At a node each class is credited with the most that it could pay anywhere in the zone. If that sum
does not beat the best schedule known, the node is dropped. If the top corner itself earns more,
it is the new best, or, where several step lengths are left, their range is halved. Otherwise
some classes would pay more at other prices, and the zone is cut where they change their minds.
"""

import functools

import numpy as np

from pricing_gym.core.arrays import Floats
from pricing_gym.core.compiled import inline, kernel, lean_kernel
from pricing_gym.markets.news.customers import valuations
from pricing_gym.markets.news.schedule import DELTA, LENGTH_CAP, STEPS, TIE, X_CAP

#: Step lengths of 1, 2, ... half periods give every pair of delays.
LONGEST_DELAY = int(2 * LENGTH_CAP)
#: Columns of a plan: the schedule's four variables, then its profit.
PROFIT = 4

_NOTHING = STEPS  # The option of not buying.
_OPTIONS = STEPS + 1
#: Eq. 2.1 at the cap: no price is more than this many times the next.
_STEEPEST = 1.0 + DELTA * X_CAP
#: Allows for rounding, and stays well inside the market's own tolerance.
_SLACK = TIE / 10
_REMEMBERED_PLANS = 8192


def flat_optimum(values: Floats) -> Floats:
    """The profit of the best single price, which is one of the values, for each row of values."""
    descending = -np.sort(-values, axis=-1)
    return (descending * np.arange(1, values.shape[-1] + 1)).max(axis=-1).clip(min=0.0)


def plan(u: Floats, c: Floats, decay: int, price_cap: float, first: int, periods: int) -> Floats:
    """`(periods, 5)` the optimum of each period from `first` on. Read-only: a process shares it."""
    return _remembered_plan(u.tobytes(), c.tobytes(), decay, price_cap, first, periods)


@functools.lru_cache(_REMEMBERED_PLANS)
def _remembered_plan(
    u: bytes, c: bytes, decay: int, price_cap: float, first: int, periods: int
) -> Floats:
    customers = np.frombuffer(u).copy(), np.frombuffer(c).copy()
    optima = solve(valuations(*customers, first, periods + LONGEST_DELAY, decay), price_cap)
    optima.flags.writeable = False
    return optima


@kernel
def solve(values: Floats, price_cap: float) -> Floats:
    """The optimum of each period that has `LONGEST_DELAY` more rows of `values` after it."""
    periods, classes = len(values) - LONGEST_DELAY, values.shape[1]
    optima = np.empty((periods, PROFIT + 1))
    # A cut settles one class's view of two options, for one of seven nested ranges of lengths.
    depth = 7 * (classes * STEPS * STEPS + 1)
    zones, lengths = np.empty((depth, _OPTIONS, _OPTIONS)), np.empty((depth, 2), np.int64)
    top, cuts = np.empty(_OPTIONS), np.empty((2, STEPS, _OPTIONS))
    half_periods = LONGEST_DELAY
    for period in range(periods):
        best = optima[period]
        best[:] = 0.0
        best[STEPS] = 0.5 * half_periods
        # The last period's step length is tried first: a good schedule prunes the rest.
        lengths[0, 0], lengths[0, 1] = 1, half_periods - 1
        lengths[1, 0], lengths[1, 1] = half_periods + 1, LONGEST_DELAY
        lengths[2, 0], lengths[2, 1] = half_periods, half_periods
        for node in range(3):
            _open_zone(zones[node], price_cap)
        _search(values[period:], zones, lengths, 3, top, cuts, best)
        half_periods = int(2 * best[STEPS])
    return optima


@lean_kernel
def _search(
    values: Floats,
    zones: Floats,
    lengths: np.ndarray,
    waiting: int,
    top: Floats,
    cuts: Floats,
    best: Floats,
) -> None:
    """Empty a stack of `waiting` nodes, depth first, and leave the optimum in `best`."""
    while waiting:
        waiting -= 1
        zone, shortest, longest = zones[waiting], lengths[waiting, 0], lengths[waiting, 1]
        if shortest > longest or not _top_corner(zone, top):
            continue
        earned, bound = _appraise(values, shortest, longest, zone, top, cuts)
        if earned > best[PROFIT] + TIE and shortest == longest:
            _record(top, shortest, earned, best)
        if bound <= best[PROFIT] + TIE:
            continue

        twin = zones[waiting + 1]
        for k in range(_OPTIONS):
            for j in range(_OPTIONS):
                twin[k, j] = zone[k, j]
        lengths[waiting + 1, 0], lengths[waiting + 1, 1] = shortest, longest
        if earned > best[PROFIT] + TIE:
            middle = (shortest + longest) // 2
            lengths[waiting, 1], lengths[waiting + 1, 0] = middle, middle + 1
        else:
            k, j, gap = _best_cut(cuts)
            gap = max(gap, -zone[j, k])
            _restrict(twin, k, j, gap)
            if gap + 3 * _SLACK <= zone[k, j]:
                _restrict(zone, j, k, -gap - 3 * _SLACK)
            else:
                lengths[waiting, 1] = 0  # Nothing lies beyond the cut.
        waiting += 2


@inline
def _open_zone(zone: Floats, price_cap: float) -> None:
    """All prices with `price_cap >= p1 >= p2 >= p3 >= 0`."""
    for k in range(_OPTIONS):
        for j in range(_OPTIONS):
            zone[k, j] = price_cap if k < j else 0.0


@inline
def _restrict(zone: Floats, k: int, j: int, gap: float) -> None:
    """Add `p[k] - p[j] <= gap`, and all that follows from it."""
    for a in range(_OPTIONS):
        for b in range(_OPTIONS):
            if a != b:
                zone[a, b] = min(zone[a, b], zone[a, k] + gap + zone[j, b])


@inline
def _top_corner(zone: Floats, top: Floats) -> bool:
    """Find the zone's highest prices that Eq. 2.1 can post. False if it can post none."""
    for k in range(_OPTIONS):
        top[k] = zone[k, _NOTHING]
    for _ in range(_OPTIONS):  # A limit that is still falling after this feeds on itself.
        if max(top[0] - _STEEPEST * top[1], top[1] - _STEEPEST * top[2]) <= _SLACK:
            return True
        top[1] = min(top[1], _STEEPEST * top[2])
        top[0] = min(top[0], _STEEPEST * top[1])
        for k in range(STEPS):
            for j in range(STEPS):
                top[k] = min(top[k], top[j] + zone[k, j])
            if top[k] < -zone[_NOTHING, k] - _SLACK:
                return False
    return False


@inline
def _appraise(
    values: Floats, shortest: int, longest: int, zone: Floats, top: Floats, cuts: Floats
) -> tuple[float, float]:
    """Profit at the top corner, and a bound on it in the zone.

    Over a range of lengths, a step is given its earliest delivery and its rivals their latest.
    `cuts[0, k, j]` gathers the money that step k loses to option j at the top corner, and
    `cuts[1, k, j]` the same sum weighted by the price gaps at which each class would switch.
    """
    for k in range(STEPS):
        for j in range(_OPTIONS):
            cuts[0, k, j] = cuts[1, k, j] = 0.0
    earned = bound = 0.0
    for i in range(values.shape[1]):
        now = values[0, i]
        if now < -zone[_NOTHING, STEPS - 1] - _SLACK:
            continue
        early = (now, values[(shortest + 1) // 2, i], values[shortest, i])
        late = (now, values[(longest + 1) // 2, i], values[longest, i], 0.0)
        surplus, rival, rival_value = 0.0, _NOTHING, 0.0
        for j in range(STEPS):
            if late[j] - top[j] > surplus:
                surplus, rival, rival_value = late[j] - top[j], j, late[j]

        pays = 0.0
        for k in range(STEPS - 1, -1, -1):
            if early[k] - top[k] >= surplus - _SLACK:
                pays = top[k]
        could_pay, wanted, wanted_value = pays, _NOTHING, 0.0
        for k in range(STEPS):
            most = min(top[k], early[k] - surplus)
            needed = max(
                late[0] - zone[0, k], late[1] - zone[1, k], late[2] - zone[2, k], -zone[_NOTHING, k]
            )
            if most > could_pay + _SLACK and early[k] >= needed - _SLACK / 2:
                could_pay, wanted, wanted_value = most, k, early[k]
        earned += pays
        bound += could_pay
        if wanted != _NOTHING:
            cuts[0, wanted, rival] += could_pay - pays
            cuts[1, wanted, rival] += (could_pay - pays) * (wanted_value - rival_value)
    return earned, bound


@inline
def _best_cut(cuts: Floats) -> tuple[int, int, float]:
    """The two options with the most money at stake, and the mean gap at which it changes hands."""
    step = rival = 0
    for k in range(STEPS):
        for j in range(_OPTIONS):
            if cuts[0, k, j] > cuts[0, step, rival]:
                step, rival = k, j
    return step, rival, cuts[1, step, rival] / cuts[0, step, rival]


@inline
def _record(prices: Floats, half_periods: int, profit: float, best: Floats) -> None:
    """Eq. 2.1, inverted."""
    best[0] = prices[0]
    for step in range(1, STEPS):
        best[step] = min(max((prices[step - 1] / prices[step] - 1.0) / DELTA, 0.0), X_CAP)
    best[STEPS], best[PROFIT] = 0.5 * half_periods, profit
