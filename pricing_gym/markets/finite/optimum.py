"""The oracle's dynamic programme on day and stock. It knows the curve but not the draws."""

import functools
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pricing_gym.core.arrays import Floats, Ints
from pricing_gym.core.errors import InputError
from pricing_gym.markets.finite.settings import FiniteSettings
from pricing_gym.markets.finite.valuations import SPREADS, mean_valuations, reach

#: Limits on days × goods, and on days × goods × daily_cap, for either dynamic programme.
MOST_STATES = 20_000_000
MOST_MOVES = 2_000_000_000
#: Past this many whole-dollar prices within a day's spread, evenly spaced ones stand for them.
MOST_PRICES = 401
#: Points in each step between prices, for the integral behind an auction's bids.
_BID_POINTS = 8


class Season(NamedTuple):
    """All that seller 0's dynamic programmes depend on, and so the key of their caches."""

    means: tuple[int, ...]
    goods: int  #: no more than the days can sell
    shelf: int
    buyers: int
    lifetime: int
    variance: int
    spread: int
    auction: bool
    premium: float
    has_rivals: bool

    @classmethod
    def of(cls, settings: FiniteSettings, curve: int) -> Self:
        return cls(
            tuple(mean_valuations(settings)[curve].tolist()),
            min(settings.goods, settings.days * settings.shelf),
            settings.shelf,
            settings.buyers,
            settings.lifetime,
            settings.variance,
            SPREADS.index(settings.spread),
            settings.mechanism == "auction",
            settings.premiums[0],
            len(settings.premiums) > 1,
        )

    @property
    def solvable(self) -> bool:
        states = len(self.means) * self.goods
        return states <= MOST_STATES and states * self.shelf <= MOST_MOVES

    def check_solvable(self) -> None:
        if not self.solvable:
            raise InputError(
                f"the ceiling and the oracle need days × goods <= {MOST_STATES:,} and "
                f"days × goods × daily_cap <= {MOST_MOVES:,}; "
                f"got {len(self.means):,} × {self.goods:,} × {self.shelf:,}"
            )


class Plan(NamedTuple):
    prices: Ints  #: (days, goods + 1) the price for each day and stock
    values: Floats  #: (days + 1, goods + 1) the revenue that it expects from there on


@functools.lru_cache(maxsize=8)
def plan(season: Season) -> Plan:
    """A monopolist's best prices, by backward induction.

    A day's j-th sale brings its payment and gives up the value of one good kept, so

        V[t, s] = V[t+1, s] + max over prices of
            Σ(j ≤ s) E[payment j] - P(demand ≥ j) · (V[t+1, s-j+1] - V[t+1, s-j]).
    """
    season.check_solvable()
    days, goods, shelf = len(season.means), season.goods, season.shelf
    markups = _markups(season.variance)
    demand = functools.lru_cache(maxsize=1)(functools.partial(_demand, season, markups))
    stocks = np.arange(goods + 1)
    prices = np.empty((days, goods + 1), np.int64)
    values = np.zeros((days + 1, goods + 1))
    for day in reversed(range(days)):
        chances, excess = demand(min(day + 1, season.lifetime))
        offers = season.means[day] + markups
        takings = np.cumsum(offers[:, None] * chances + excess, axis=1)
        takings = np.pad(takings, ((0, 0), (1, 0)))[:, np.minimum(stocks, shelf)]
        worth = np.pad(np.diff(values[day + 1]), (shelf, 0))
        gains = takings - chances @ sliding_window_view(worth, shelf)[:, ::-1].T
        gains[offers < 1] = -np.inf
        best = gains.argmax(axis=0)
        prices[day] = offers[best]
        values[day] = values[day + 1] + gains[best, stocks]
    return Plan(prices, values)


def _markups(variance: int) -> Ints:
    """Prices over the day's mean, from the highest that all pay to one that none does."""
    within = np.linspace(-variance, variance, min(2 * variance + 1, MOST_PRICES))
    return np.append(np.rint(within).astype(np.int64), variance + 1)


def _demand(season: Season, markups: Ints, cohorts: int) -> tuple[Floats, Floats]:
    """For each markup and j: P(demand ≥ j), and what sale j is expected to pay over the price."""
    chances = _chances(season, markups, cohorts)
    excess = np.zeros_like(chances)
    if season.auction and season.variance:
        # E[(bid j - price)+] is the integral of P(demand at x ≥ j) over x above the price.
        widths = np.diff(markups)
        for point in range(_BID_POINTS):
            between = markups[:-1] + widths * (point + 0.5) / _BID_POINTS
            excess[:-1] += _chances(season, between, cohorts) * widths[:, None] / _BID_POINTS
        excess = np.cumsum(excess[::-1], axis=0)[::-1]
    return chances, excess


def _chances(season: Season, markups: Floats | Ints, cohorts: int) -> Floats:
    """`(markups, shelf)` P(demand ≥ j), with j from 1, on a day when `cohorts` are present.

    Demand is binomial. The state leaves out who is still waiting, so earlier cohorts are taken to
    have been thinned as today's price would have thinned them. With a lifetime of 1 there are none.
    """
    from scipy.stats import binom

    shares = np.array([reach(float(one), season.variance, season.spread) for one in markups])
    buys_today = (1.0 - (1.0 - shares) ** cohorts) / len(season.means)
    return binom.sf(np.arange(season.shelf), season.buyers, buys_today[:, None])
