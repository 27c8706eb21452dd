"""The exact best schedule of a period, by branch and bound, and the best flat price.

A node of the search is a range of step lengths and a zone of prices (see `zones`). Each class is
credited with the most that it could pay anywhere in the node, and if that sum does not beat the
best schedule known, the node is dropped. Otherwise its top corner is tried, and the node is split:
either its range is halved, or its zone is cut where customers change their minds.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from pricing_gym.core.arrays import Floats, Ints
from pricing_gym.core.compiled import inline, kernel, lean_kernel
from pricing_gym.markets.news.customers import valuations
from pricing_gym.markets.news.schedule import DELTA, LENGTH_CAP, STEPS, TIE, X_CAP
from pricing_gym.markets.news.zones import (
    NOTHING,
    OPTIONS,
    SLACK,
    copy_zone,
    open_zone,
    restrict,
    top_corner,
)

#: Step lengths of 1, 2, ... half periods give every pair of delays, up to this one.
LONGEST_DELAY = int(2 * LENGTH_CAP)
#: The columns of a plan are the schedule's four variables, and then its profit.
STEP_LENGTH, PROFIT = STEPS, STEPS + 1

#: Rows of the ledger, which has a column for each class: what it pays at the top corner, the most
#: it could pay, the step and the rival option that decide this, and the gap at which it switches.
_PAYS, _COULD_PAY, _CHOICE, _SWITCHING_GAP = range(4)
#: A range flatters profit by about this share for each half period. It steers the search only.
_FLATTERY = 0.005
#: Classes are appraised this many at a time, by vector instructions.
_VECTOR = 8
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


def solve(values: Floats, price_cap: float) -> Floats:
    """The optimum of each period that has `LONGEST_DELAY` more rows of `values` after it."""
    # Classes that lose interest first go last, where later periods can leave them out.
    interested = values > 0
    ordered = values[:, np.argsort(-interested.sum(axis=0), kind="stable")]
    padded = np.full((len(values), _whole_vectors(values.shape[1])), -1.0)
    padded[:, : values.shape[1]] = ordered
    return _solve(padded, _whole_vectors(interested.sum(axis=1)), price_cap)


def _whole_vectors(count: Any) -> Any:
    return (count + _VECTOR - 1) // _VECTOR * _VECTOR


@kernel
def _solve(values: Floats, classes: Ints, price_cap: float) -> Floats:
    optima = np.zeros((len(values) - LONGEST_DELAY, PROFIT + 1))
    # A cut settles one class's view of two options, for one of seven nested ranges of lengths.
    depth = 7 * (values.shape[1] * STEPS * STEPS + 1)
    zones, lengths = np.empty((depth, OPTIONS, OPTIONS)), np.empty((depth, 2), np.int64)
    top, stakes = np.empty(STEPS), np.empty((2, STEPS * OPTIONS))
    ledger = np.empty((_SWITCHING_GAP + 1, values.shape[1]))
    last = LONGEST_DELAY
    for period in range(len(optima)):
        best = optima[period]
        best[STEP_LENGTH] = 0.5 * last
        # The last period's length goes on top of the stack: a good schedule prunes the rest.
        ranges = (1, last - 1), (last + 1, LONGEST_DELAY), (last, last)
        for node, (shortest, longest) in enumerate(ranges):
            lengths[node, 0], lengths[node, 1] = shortest, longest
            open_zone(zones[node], price_cap)
        work = _Workspace(zones, lengths, top, ledger, stakes)
        _search(values[period:], classes[period], 3, best, work)
        last = int(2 * best[STEP_LENGTH])
    return optima


class _Workspace(NamedTuple):
    """The stack of nodes, as `zones` and `lengths`, and room to appraise one."""

    zones: Floats
    lengths: Ints
    top: Floats
    ledger: Floats
    stakes: Floats


@lean_kernel
def _search(values: Floats, classes: int, waiting: int, best: Floats, work: _Workspace) -> None:
    """Empty a stack of `waiting` nodes, depth first, and leave the optimum in `best`."""
    while waiting:
        waiting -= 1
        zone, shortest, longest = (
            work.zones[waiting],
            work.lengths[waiting, 0],
            work.lengths[waiting, 1],
        )
        if shortest > longest or not top_corner(zone, work.top):
            continue
        earned, bound = _appraise(values, classes, shortest, longest, zone, work.top, work.ledger)
        if shortest == longest and earned > best[PROFIT] + TIE:
            _record(work.top, shortest, earned, best)
        if bound <= best[PROFIT] + TIE:
            continue

        twin = work.zones[waiting + 1]
        copy_zone(zone, twin)
        work.lengths[waiting + 1, 0], work.lengths[waiting + 1, 1] = shortest, longest
        if earned * (1.0 + _FLATTERY * (longest - shortest)) > best[PROFIT] + TIE:
            middle = (shortest + longest) // 2
            work.lengths[waiting, 1], work.lengths[waiting + 1, 0] = middle, middle + 1
        else:
            k, j, gap = _best_cut(work.ledger, classes, work.stakes)
            gap = max(gap, -zone[j, k])
            restrict(twin, k, j, gap)
            beyond = gap + 3 * SLACK  # Far enough that no class is counted on both sides.
            if beyond <= zone[k, j]:
                restrict(zone, j, k, -beyond)
            else:
                work.lengths[waiting, 1] = 0
        waiting += 2


@inline
def _appraise(
    values: Floats,
    classes: int,
    shortest: int,
    longest: int,
    zone: Floats,
    top: Floats,
    ledger: Floats,
) -> tuple[float, float]:
    """Fill in the ledger. Returns profit at the top corner, and a bound on it in the whole node.

    Over a range of lengths, a step is given its earliest delivery and its rivals their latest.
    """
    prices = top[0], top[1], top[2]
    floors = _floors(zone, 0), _floors(zone, 1), _floors(zone, 2)
    now = values[0]
    early_second, early_third = values[(shortest + 1) // 2], values[shortest]
    late_second, late_third = values[(longest + 1) // 2], values[longest]
    for i in range(classes):
        early = now[i], early_second[i], early_third[i]
        late = now[i], late_second[i], late_third[i]
        surplus, rival, rival_value = 0.0, float(NOTHING), 0.0
        for j in range(STEPS):
            if late[j] - prices[j] > surplus:
                surplus, rival, rival_value = late[j] - prices[j], float(j), late[j]

        pays = 0.0
        for k in range(STEPS):
            pays = max(pays, prices[k] if early[k] - prices[k] >= surplus - SLACK else 0.0)

        could_pay, wanted, wanted_value = pays, 0.0, 0.0
        for k in range(STEPS):
            floor = floors[k]
            needed = max(late[0] + floor[0], late[1] + floor[1], late[2] + floor[2], floor[NOTHING])
            most = min(prices[k], early[k] - surplus)
            if (early[k] >= needed - SLACK / 2) & (most > could_pay + SLACK):
                could_pay, wanted, wanted_value = most, float(k), early[k]

        ledger[_PAYS, i], ledger[_COULD_PAY, i] = pays, could_pay
        ledger[_CHOICE, i] = wanted * OPTIONS + rival
        ledger[_SWITCHING_GAP, i] = wanted_value - rival_value

    earned = bound = 0.0
    for i in range(classes):
        earned += ledger[_PAYS, i]
        bound += ledger[_COULD_PAY, i]
    return earned, bound


@inline
def _floors(zone: Floats, k: int) -> tuple[float, float, float, float]:
    """The least by which step k's price exceeds each option's, anywhere in the zone."""
    return -zone[0, k], -zone[1, k], -zone[2, k], -zone[NOTHING, k]


@inline
def _best_cut(ledger: Floats, classes: int, stakes: Floats) -> tuple[int, int, float]:
    """The step and the rival option with the most money between them, and where it switches.

    That place is the mean, weighted by money, of the price gaps at which classes would switch.
    """
    money, weighted_gaps = stakes[0], stakes[1]
    for choice in range(STEPS * OPTIONS):
        money[choice] = weighted_gaps[choice] = 0.0
    for i in range(classes):
        pair, stake = np.uint32(ledger[_CHOICE, i]), ledger[_COULD_PAY, i] - ledger[_PAYS, i]
        money[pair] += stake
        weighted_gaps[pair] += stake * ledger[_SWITCHING_GAP, i]
    richest, most = 0, 0.0
    for choice in range(STEPS * OPTIONS):
        if money[choice] > most:
            richest, most = choice, money[choice]
    return richest // OPTIONS, richest % OPTIONS, weighted_gaps[richest] / most


@inline
def _record(prices: Floats, half_periods: int, profit: float, best: Floats) -> None:
    """Eq. 2.1, inverted."""
    best[0] = prices[0]
    for step in range(1, STEPS):
        best[step] = min(max((prices[step - 1] / prices[step] - 1.0) / DELTA, 0.0), X_CAP)
    best[STEP_LENGTH], best[PROFIT] = 0.5 * half_periods, profit
