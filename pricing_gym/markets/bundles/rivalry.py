"""Consumers who have several publishers to choose from: their tastes, and whom they pay."""

import math
from typing import NamedTuple

import numpy as np

from pricing_gym.core.arrays import Floats, Floats32, Ints, Keys
from pricing_gym.core.compiled import inline
from pricing_gym.core.draws import fork, uniform
from pricing_gym.core.packed import flat_kernel
from pricing_gym.markets.bundles.price_scale import HIGH, TOP, USUAL, price_of
from pricing_gym.markets.bundles.purchases import BUNDLE, FEE, UNIT
from pricing_gym.markets.bundles.valuations import demand, total_value, whole_value, worth_buying

#: Streams of a population's key, well clear of those that `shocks` uses.
_OVERLAP, _OTHER_TASTES = 64, 65
#: The rows of a publisher's workspace, after the tariff's three terms. The last three describe
#: what one consumer would buy from it.
_SHARE, _SURPLUS, _PAYMENT, _QUANTITY = range(3, 7)
#: Lanes are served a block at a time, so that the workspace stays in the fastest cache.
_BLOCK = 256


class Tastes(NamedTuple):
    """Each lane's consumers: the monopolist's, and what they think of every publisher."""

    reach: Floats  #: (sellers, consumers, lanes) kN
    own_reach: Floats  #: (consumers, lanes) the monopolist's, which is publisher 0's
    keys: Keys
    log_drift: Floats
    age: Ints
    top_reach: float
    overlap: float


@flat_kernel
def meet_new_consumers(context: Floats32, own_context: Floats32, tastes: Tastes) -> None:
    """Give consumers who have just arrived a k for each publisher, and pass on the shock signal."""
    sellers, consumers, lanes = tastes.reach.shape
    for lane in range(lanes):
        if tastes.age[lane] > 0:
            continue
        top = tastes.top_reach * math.exp(tastes.log_drift[lane])
        overlaps, others = fork(tastes.keys[lane], _OVERLAP), fork(tastes.keys[lane], _OTHER_TASTES)
        for consumer in range(consumers):
            own = tastes.reach[0, consumer, lane] = tastes.own_reach[consumer, lane]
            shared = uniform(overlaps, consumer) < tastes.overlap
            for seller in range(1, sellers):
                other = top * uniform(others, seller * consumers + consumer)
                tastes.reach[seller, consumer, lane] = own if shared else other
    signal = own_context.flat
    for seller in range(sellers):
        passed_on = context[seller].flat
        for index in range(own_context.size):
            passed_on[index] = signal[index]


class ChoiceRules(NamedTuple):
    scales: Floats
    terms: Ints  #: the term of the tariff that each entry of an action sets
    offers: Floats  #: (sellers, rows, block) each publisher's workspace
    choice: Floats  #: (2, block) room for one consumer's best surplus, and each tied seller's part
    counts: Floats  #: room for the sales in float64, since parts of a sale would round in float32
    w: float
    articles: float
    tie: float


def workspaces(sellers: int, lanes: int) -> tuple[Floats, Floats]:
    """`offers` and `choice`. A tariff has no fee, no unit price and no bundle until posted."""
    offers = np.zeros((sellers, _QUANTITY + 1, min(lanes, _BLOCK)))
    offers[:, BUNDLE] = np.inf
    return offers, np.zeros((2, offers.shape[2]))


@flat_kernel
def sell_among_rivals(
    actions: Floats, profit: Floats, sales: Floats32, reach: Floats, rules: ChoiceRules
) -> None:
    """Play one period. Each consumer pays the publisher who leaves it the largest surplus."""
    sellers, consumers, lanes = reach.shape
    best, part = rules.choice[0], rules.choice[1]
    sold, counts = sales.flat, rules.counts.flat
    for index in range(sales.size):
        counts[index] = 0.0
    for start in range(0, lanes, _BLOCK):
        block = slice(start, min(start + _BLOCK, lanes))
        size = block.stop - start
        for seller in range(sellers):
            _post(actions[seller, block], rules.offers[seller], profit[seller, block], rules)

        for consumer in range(consumers):
            for lane in range(size):
                best[lane], part[lane] = -rules.tie, 0.0
            for seller in range(sellers):
                _weigh(reach[seller, consumer, block], rules.offers[seller], best, rules)
            for seller in range(sellers):
                surplus = rules.offers[seller, _SURPLUS]
                for lane in range(size):
                    part[lane] += 1.0 if surplus[lane] >= best[lane] - rules.tie else 0.0
            for lane in range(size):
                part[lane] = 1.0 / max(part[lane], 1.0)
            for seller in range(sellers):
                _pay(rules.offers[seller], profit[seller, block], rules)
                if sales.size:
                    _count(rules.offers[seller], rules.counts[seller, block], rules)

    revenue, per_offer = profit.flat, 1.0 / (consumers * rules.articles)
    for index in range(profit.size):
        revenue[index] *= per_offer
    for index in range(sales.size):
        sold[index] = counts[index] / consumers


@inline
def _post(actions: Floats, offer: Floats, revenue: Floats, rules: ChoiceRules) -> None:
    for column in range(rules.terms.size):
        scale, term = rules.scales[column], offer[rules.terms[column]]
        usual, high, top = scale[USUAL], scale[HIGH], scale[TOP]
        for lane in range(revenue.size):
            term[lane] = actions[lane, column]
        for lane in range(revenue.size):  # Apart, because only a constant stride vectorises.
            term[lane] = price_of(term[lane], usual, high, top)
    unit, share = offer[UNIT], offer[_SHARE]
    for lane in range(revenue.size):
        share[lane], revenue[lane] = worth_buying(unit[lane], rules.w, rules.tie), 0.0


@inline
def _weigh(reach: Floats, offer: Floats, best: Floats, rules: ChoiceRules) -> None:
    """What one consumer would buy were this publisher alone. If nothing, its surplus is -inf."""
    fee, unit, bundle, share = offer[FEE], offer[UNIT], offer[BUNDLE], offer[_SHARE]
    surpluses, payments, quantities = offer[_SURPLUS], offer[_PAYMENT], offer[_QUANTITY]
    w, articles, tie = rules.w, rules.articles, rules.tie
    offers_bundle = rules.terms[0] == BUNDLE
    for lane in range(reach.size):
        quantity = demand(reach[lane], share[lane], articles)
        payment = fee[lane] + unit[lane] * quantity
        surplus = total_value(reach[lane], quantity, w) - payment
        if surplus < -tie:
            quantity = surplus = 0.0
        if offers_bundle:
            bundle_surplus = whole_value(reach[lane], w, articles) - bundle[lane]
            if bundle_surplus >= surplus - tie:
                quantity, payment, surplus = articles, bundle[lane], bundle_surplus
        surpluses[lane] = surplus if quantity > 0.0 else -np.inf
        payments[lane], quantities[lane] = payment, quantity
    for lane in range(reach.size):
        best[lane] = max(best[lane], surpluses[lane])


@inline
def _pay(offer: Floats, revenue: Floats, rules: ChoiceRules) -> None:
    surplus, payment, best, part = (
        offer[_SURPLUS],
        offer[_PAYMENT],
        rules.choice[0],
        rules.choice[1],
    )
    for lane in range(revenue.size):
        paid = part[lane] * payment[lane]
        revenue[lane] += paid if surplus[lane] >= best[lane] - rules.tie else 0.0


@inline
def _count(offer: Floats, counts: Floats, rules: ChoiceRules) -> None:
    """Add one consumer to a publisher's histograms. A buyer takes every article that is free."""
    for lane in range(len(counts)):
        chosen = offer[_SURPLUS, lane] >= rules.choice[0, lane] - rules.tie
        part = rules.choice[1, lane] if chosen else 0.0
        takes_all = offer[UNIT, lane] * rules.articles <= rules.tie
        counts[lane, int(rules.articles if takes_all else offer[_QUANTITY, lane])] += part
        counts[lane, 0] += 1.0 - part
