"""What the page draws of a policy's play, gathered in memory that no horizon can grow."""

import math
from typing import Any

import numpy as np

from pricing_gym.core.arrays import Floats, Ints
from pricing_gym.core.market import Market
from pricing_gym.play.rollout import Period
from pricing_gym.play.simulation import Simulation

_MOST_POINTS = 200
_MOST_PARAMETERS = 5
#: Where a longer schedule is sampled, as shares of its length.
_SAMPLED_AT = 0.05, 0.2, 0.5
_NO_SHOCK_YET = -1


class _MeanCurve:
    """Mean profit by a count of periods, in bins of equal width."""

    def __init__(self, periods: int) -> None:
        self._periods, self._width = periods, math.ceil(periods / _MOST_POINTS)
        self._sums = np.zeros(math.ceil(periods / self._width))
        self._counts = np.zeros_like(self._sums)

    def add(self, periods: Ints, profit: Floats) -> None:
        inside = (periods >= 0) & (periods < self._periods)
        bins = periods[inside] // self._width
        self._sums += np.bincount(bins, profit[inside], self._sums.size)
        self._counts += np.bincount(bins, minlength=self._sums.size)

    def summary(self) -> dict[str, list[Any]] | None:
        """`period` is each bin's last, counted from 1."""
        seen = np.flatnonzero(self._counts)
        last = np.minimum((seen + 1) * self._width, self._periods)
        means = self._sums[seen] / self._counts[seen]
        return {"period": last.tolist(), "profit": _short(means)} if seen.size else None


class Curves:
    """Profit by period, profit by time since a shock, and the first episode's prices."""

    def __init__(self, market: Market[Any]) -> None:
        self._market = market
        self._profit = _MeanCurve(market.horizon)
        interval = (
            getattr(market.settings, "shock_interval", None) if market.defines("hidden") else 0
        )
        self._recovery = _MeanCurve(min(int(interval), market.horizon)) if interval else None
        self._hidden: Floats = np.zeros((0, 0))
        self._since_shock: Ints = np.zeros(0, np.int64)
        self._actions: list[Floats] = []

    def watch(self, period: Period) -> None:
        market = period.simulation.market
        self._profit.add(np.full(market.lanes, period.number), market.profit[0])
        if period.episodes.start == 0 and period.number < _MOST_POINTS:
            self._actions.append(period.simulation.actions[0, 0].copy())
        if self._recovery is not None:
            if period.number == 0:
                self._hidden = _hidden(_before_play(period.simulation))
                self._since_shock = np.full(market.lanes, _NO_SHOCK_YET)
            self._recovery.add(self._since_shock, market.profit[0])
            # A shock is a change in the hidden parameters, which finds unsignalled ones too.
            before, self._hidden = self._hidden, _hidden(market)
            self._since_shock += self._since_shock != _NO_SHOCK_YET
            self._since_shock[(before != self._hidden).any(axis=1)] = 0

    def summary(self) -> dict[str, Any]:
        names, prices = self._market.parameter_names, self._market.decode(np.array(self._actions))
        shown = list(range(len(names)))
        if len(names) > _MOST_PARAMETERS:
            shown = [math.ceil(share * len(names)) - 1 for share in _SAMPLED_AT]
        return {
            "over_time": self._profit.summary(),
            "after_shock": self._recovery and self._recovery.summary(),
            "prices": {names[column]: _short(prices[:, column]) for column in shown},
        }


def _before_play(simulation: Simulation) -> Market[Any]:
    """The same episodes at their start: a shock may have come by the end of the first period."""
    twin = Simulation(simulation.spec, simulation.market.lanes, rivals=False)
    twin.episode_keys[:] = simulation.episode_keys
    twin.rewind(twin.all_lanes)
    return twin.market


def _hidden(market: Market[Any]) -> Floats:
    return np.hstack([np.reshape(one, (market.lanes, -1)) for one in market.hidden().values()])


def _short(values: Floats) -> list[float | None]:
    """Six digits are plenty to draw. An infinite price is an offer not made."""
    return [float(f"{value:.6g}") if math.isfinite(value) else None for value in values.tolist()]
