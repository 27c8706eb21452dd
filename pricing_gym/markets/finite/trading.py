"""A season's arrivals and a day's trade.

Valuations are redrawn daily, so buyers who arrived on the same day are interchangeable and a lane
keeps only their number. A day has three phases: count the *keen* buyers, who can afford some
seller; serve them in turn; and strike those who bought off their cohorts.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_gym.core.arrays import Floats, Floats32, Ints, Keys
from pricing_gym.core.compiled import inline
from pricing_gym.core.draws import fork, uniform
from pricing_gym.core.packed import flat_kernel
from pricing_gym.markets.finite.valuations import (
    PAPER_CURVES,
    RANDOM_CURVE,
    markup_at,
    next_rank,
    reach,
)

Counts = NDArray[np.int32]

# The streams of an episode, and of one of its days.
_CURVE, _ARRIVALS, _DAYS = range(3)
_KEENNESS, _RANKS, _COMPARING, _CHOICES, _LEAVING = range(5)

#: The columns of `stalls`, which has a row for each seller and is rewritten for each lane.
#: `ASK` is the price over the premium: the least valuation that pays it.
STALL_COLUMNS = PREMIUM, PRICE, ASK, REACH, SHELF, SOLD, REVENUE = range(7)

_PAPER_CURVE_COUNT = len(PAPER_CURVES)
#: Asks are rounded to a millionth of a dollar, so that $220 at a 10% premium ties with $200.
_ASK_PRECISION = 1e6
_NOBODY = -1
#: The reach of a stall with an empty shelf, which no rank is within.
_CLOSED = -1.0


@inline
def price_of(action: float, top_price: int) -> float:
    """Actions from -1 to 1 are whole dollars from 1 to `top_price`."""
    return np.rint(1.0 + (action + 1.0) * (0.5 * (top_price - 1)))


@inline
def action_of(price: float, top_price: int) -> float:
    return min(max((price - 1.0) / (0.5 * (top_price - 1)) - 1.0, -1.0), 1.0)


@inline
def draw_arrivals(key: np.uint64, buyers: int, cohorts: Counts) -> None:
    """Each buyer arrives on a uniformly random day."""
    days = cohorts.size
    for day in range(days):
        cohorts[day] = 0
    for buyer in range(buyers):
        cohorts[np.uint32(uniform(key, buyer) * days)] += 1


class State(NamedTuple):
    """Each lane's season so far."""

    curves: Ints
    waiting: Counts  #: by day of arrival, the buyers who have not bought
    stock: Ints


class Rules(NamedTuple):
    """What all lanes share."""

    means: Ints  #: (curves, days) mean valuations
    stalls: Floats  #: working space; see `STALL_COLUMNS`
    keen: Ints  #: working space, with a place for each day of life
    goods: int
    shelf: int
    top_price: int
    variance: int
    spread: int
    auction: bool
    comparison_share: float
    shows_sales: bool


@flat_kernel
def open_season(
    lanes: Ints,
    keys: Keys,
    context: Floats32,
    curve: int,
    buyers: int,
    goods: int,
    state: State,
) -> None:
    for lane in lanes:
        drawn = int(uniform(keys[lane], _CURVE) * _PAPER_CURVE_COUNT)
        state.curves[lane] = drawn if curve == RANDOM_CURVE else curve
        draw_arrivals(fork(keys[lane], _ARRIVALS), buyers, state.waiting[lane])
        for seller in range(state.stock.shape[0]):
            state.stock[seller, lane] = goods
            context[seller, lane, 0] = 1.0


@inline
def _count_keen(key: np.uint64, cohorts: Counts, widest: float, keen: Ints) -> int:
    """How many of each cohort have a rank within `widest` today. Returns their sum."""
    total = 0
    for cohort in range(cohorts.size):
        count = int(cohorts[cohort])
        if widest < 1.0:
            ranks, count = fork(key, cohort), 0
            for buyer in range(cohorts[cohort]):
                count += uniform(ranks, buyer) < widest
        keen[cohort] = count
        total += count
    return total


@inline
def _choose(stalls: Floats, rank: float, compares: bool, draw: float) -> int:
    """The seller that a buyer takes, among those it can afford that have stock today.

    A comparing buyer wants the deepest discount on its reservation price, which is the lowest ask.
    """
    highest_ask = np.inf
    if compares:
        for seller in range(len(stalls)):
            if rank <= stalls[seller, REACH]:
                highest_ask = min(highest_ask, stalls[seller, ASK])
    choices = 0
    for seller in range(len(stalls)):
        choices += (rank <= stalls[seller, REACH]) & (stalls[seller, ASK] <= highest_ask)
    skip = int(draw * choices)
    for seller in range(len(stalls)):
        skip -= (rank <= stalls[seller, REACH]) & (stalls[seller, ASK] <= highest_ask)
        if skip < 0:
            return seller
    return _NOBODY


@inline
def _serve_in_turn(
    key: np.uint64,
    stalls: Floats,
    buyers: int,
    widest: float,
    open_stalls: int,
    mean: int,
    rules: Rules,
) -> None:
    """Keen buyers come in random order, or in an auction from the highest bidder down."""
    ranks, comparing, choices = fork(key, _RANKS), fork(key, _COMPARING), fork(key, _CHOICES)
    rank = 0.0
    for buyer in range(buyers):
        draw = uniform(ranks, buyer)
        rank = next_rank(rank, widest, buyers - buyer, draw) if rules.auction else widest * draw
        compares = uniform(comparing, buyer) < rules.comparison_share
        seller = _choose(stalls, rank, compares, uniform(choices, buyer))
        if seller == _NOBODY:
            continue
        paid = stalls[seller, PRICE]
        if rules.auction:
            paid = (mean + markup_at(rank, rules.variance, rules.spread)) * stalls[seller, PREMIUM]
        stalls[seller, REVENUE] += paid
        stalls[seller, SOLD] += 1
        if stalls[seller, SOLD] == stalls[seller, SHELF]:
            stalls[seller, REACH] = _CLOSED
            open_stalls -= 1
            if open_stalls == 0:
                return


@inline
def _strike_off(key: np.uint64, cohorts: Counts, keen: Ints, buyers: int, sold: int) -> None:
    """`sold` of the keen `buyers` leave. Any of them is as likely as another to have bought."""
    if sold == buyers:
        for cohort in range(cohorts.size):
            cohorts[cohort] -= keen[cohort]
        return
    for sale in range(sold):
        place = int(uniform(key, sale) * (buyers - sale))
        cohort = 0
        for earlier in range(cohorts.size - 1):
            place -= keen[earlier]
            cohort += place >= 0
        keen[cohort] -= 1
        cohorts[cohort] -= 1


@flat_kernel
def trade(
    actions: Floats,
    keys: Keys,
    period: Ints,
    profit: Floats,
    outcomes: Floats32,
    context: Floats32,
    state: State,
    rules: Rules,
) -> None:
    """Play one day in every lane."""
    stalls, keen = rules.stalls, rules.keen
    sellers, lanes = state.stock.shape
    per_good, per_shelf = 1.0 / rules.goods, 1.0 / rules.shelf
    for lane in range(lanes):
        day = period[lane]
        mean = rules.means[state.curves[lane], day]
        widest, open_stalls, last_open = 0.0, 0, _NOBODY
        for seller in range(sellers):
            stall = stalls[seller]
            stall[PRICE] = stall[ASK] = price_of(actions[seller, lane, 0], rules.top_price)
            if stall[PREMIUM] != 1.0:
                ask = stall[PRICE] / stall[PREMIUM]
                stall[ASK] = np.rint(ask * _ASK_PRECISION) / _ASK_PRECISION
            stall[SHELF] = min(state.stock[seller, lane], rules.shelf)
            stall[REACH] = (
                reach(stall[ASK] - mean, rules.variance, rules.spread) if stall[SHELF] else _CLOSED
            )
            stall[SOLD] = stall[REVENUE] = 0.0
            if stall[REACH] > 0.0:
                widest, open_stalls, last_open = max(widest, stall[REACH]), open_stalls + 1, seller

        if open_stalls:
            key = fork(fork(keys[lane], _DAYS), day)
            cohorts = state.waiting[lane, max(0, day + 1 - keen.size) : day + 1]
            buyers = _count_keen(fork(key, _KEENNESS), cohorts, widest, keen)
            if open_stalls == 1 and not rules.auction:  # Neither order nor choice matters.
                stall = stalls[last_open]
                stall[SOLD] = min(buyers, stall[SHELF])
                stall[REVENUE] = stall[SOLD] * stall[PRICE]
            else:
                _serve_in_turn(key, stalls, buyers, widest, open_stalls, mean, rules)
            if keen.size > 1:
                _strike_off(fork(key, _LEAVING), cohorts, keen, buyers, int(stalls[:, SOLD].sum()))

        for seller in range(sellers):
            state.stock[seller, lane] -= int(stalls[seller, SOLD])
            profit[seller, lane] = stalls[seller, REVENUE]
            context[seller, lane, 0] = state.stock[seller, lane] * per_good
            if rules.shows_sales:
                outcomes[seller, lane, 0] = stalls[seller, SOLD] * per_shelf
            for column in range(rules.shows_sales, outcomes.shape[2]):
                rival = stalls[(seller + 1 + column - rules.shows_sales) % sellers]
                offer = rival[PRICE] if rival[SHELF] else rules.top_price
                outcomes[seller, lane, column] = action_of(offer, rules.top_price)
