"""Section 6 expects the schemes to work for more types, near a local optimum. Do they?"""

from typing import Any

import numpy as np
import pandas as pd

import pricing_gym
from pricing_gym.core.arrays import Flags, Floats
from pricing_gym.core.registry import market_spec
from pricing_gym.markets.screening.optimum import second_best
from pricing_gym.play import rollout

TYPES = (2, 3, 4, 8)
#: Small steps from a small first bundle, which show where the scheme is heading.
FINE = {"alpha": 40.0, "delta": 0.5, "h_alpha": 0.1, "h_delta": 0.003}
_ID, _SCHEME = "Screening-v0", "tariff-adjustment"
_PATIENCE = 100_000


def settled_shares(types: int, markets: int, **options: Any) -> tuple[Floats, Flags]:
    """Each market's share of the optimum at the end, and whether that optimum serves all types."""
    shares, serves_all = np.full(markets, np.nan), np.zeros(markets, bool)
    spec = market_spec(_ID, {"types": types, "horizon": _PATIENCE})
    for batch in rollout.batches(spec, markets):
        before, unchanged = np.array(np.nan), 0
        for period in rollout.play(_SCHEME, spec, range(markets)[batch], options):
            actions = period.simulation.actions
            before, unchanged = actions.copy(), (unchanged + 1 if (actions == before).all() else 0)
            if unchanged == 2:
                market: Any = period.simulation.market
                shares[batch] = market.profit[0] / market.period_ceiling(actions)
                serves_all[batch] = second_best(market.buyers).quantities[:, 0] > 0
                break
    return shares, serves_all


def table(markets: int) -> pd.DataFrame:
    rows = []
    for types in TYPES:
        shares, serves_all = settled_shares(types, markets, **FINE)
        played = pricing_gym.evaluate(_SCHEME, _ID, markets, env_kwargs={"types": types})
        rows.append(
            {
                "types": types,
                "optimum serves all": serves_all.mean(),
                "settled, there": shares[serves_all].mean(),
                "worst there": shares[serves_all].min(),
                "settled, elsewhere": np.nan if serves_all.all() else shares[~serves_all].mean(),
                "defaults, 100 periods": played.returns.mean() / played.ceilings.mean(),
            }
        )
    return pd.DataFrame(rows)
