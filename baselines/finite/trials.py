"""The paper's trials, replayed.

`paper_tables.csv` holds the figures of Tables 3-9 of DiMicco, Greenwald and Maes (2001), a row for
each seller in each trial, with the settings that we read from the text.
"""

from collections.abc import Mapping
from importlib import resources
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pricing_gym.core.arrays import Floats
from pricing_gym.core.registry import MarketSpec, market_spec
from pricing_gym.play import rollout

_TRIAL_COLUMNS = ["curve", "sellers", "preferred_seller"]


class Trial(NamedTuple):
    """One market, and the strategy of each of its sellers."""

    strategies: tuple[str, ...]
    settings: Mapping[str, Any]

    @property
    def spec(self) -> MarketSpec:
        if len(self.strategies) == 1:
            return market_spec("FiniteMonopoly-v0", self.settings)
        return market_spec("FiniteDuopoly-v0", {**self.settings, "opponent": self.strategies[1]})

    def totals(self, episodes: int) -> tuple[Floats, Floats]:
        """`(sellers, episodes)` revenue, and likewise goods sold."""
        revenue, sales = np.zeros((2, len(self.strategies), episodes))
        for period in rollout.play(self.strategies[0], self.spec, range(episodes)):
            market: Any = period.simulation.market
            revenue[:, period.episodes] += market.profit
            sales[:, period.episodes] = market.settings.goods - market.stock
        return revenue, sales

    def prices(self) -> Floats:
        """`(days, sellers)` the first episode's prices; NaN for a seller who has sold out."""
        days, stocked = [], np.ones(len(self.strategies), bool)
        for period in rollout.play(self.strategies[0], self.spec, range(1)):
            market: Any = period.simulation.market
            posted = market.decode(period.simulation.actions[:, 0])[:, 0]
            days.append(np.where(stocked, posted, np.nan))
            stocked = market.stock[:, 0] > 0
        return np.array(days)


def paper_trials(table: int, **changes: Any) -> list[tuple[Trial, pd.DataFrame]]:
    """Each trial of a table, with any changes to its settings, and the paper's rows for it."""
    with (resources.files(__package__) / "paper_tables.csv").open(encoding="utf-8") as file:
        cells = pd.read_csv(file)
    trials = []
    for _, rows in cells[cells.table == table].groupby(_TRIAL_COLUMNS, sort=False, dropna=False):
        first = rows.iloc[0]
        strategies = tuple(first.sellers.split("+"))
        settings = {name: first[name] for name in ("curve", "buyers", "lifetime", "variance")}
        if len(strategies) > 1:
            settings["comparison_share"] = first.comparison_share
        if pd.notna(first.preferred_seller):
            settings["preferred_seller"] = int(first.preferred_seller)
        trials.append((Trial(strategies, settings | changes), rows))
    return trials


def compare(table: int, episodes: int, **changes: Any) -> pd.DataFrame:
    """A table's cells with our means beside the paper's. `error` is in per cent of the paper's."""
    parts = []
    for number, (trial, rows) in enumerate(paper_trials(table, **changes)):
        revenue, sales = trial.totals(episodes)
        parts.append(
            rows.assign(
                trial=number,
                strategy=trial.strategies,
                revenue=revenue.mean(axis=1),
                revenue_sd=revenue.std(axis=1, ddof=1),
                sales=sales.mean(axis=1),
            )
        )
    cells = pd.concat(parts, ignore_index=True)
    return cells.assign(error=100 * (cells.revenue / cells.paper_revenue - 1))


def winners_matched(cells: pd.DataFrame) -> tuple[int, int]:
    """In how many contests the same strategy earns more here as in the paper, and of how many.

    Rivals contest their own trial, and two monopolists the same curve. Mirror matches are left out.
    """
    contest = "trial" if cells.seller_index.any() else "curve"
    matched = [
        rows.revenue.idxmax() == rows.paper_revenue.idxmax()
        for _, rows in cells.groupby(contest)
        if rows.strategy.nunique() > 1
    ]
    return sum(matched), len(matched)
