"""`convex`: Section 12's approximation of the dynamic programme, for every demand market."""

from typing import Any

import numpy as np
from pydantic import Field

from pricing_baselines.demand.policies import ACTIONS_PER_RANGE, BayesianPolicy, Memory
from pricing_baselines.demand.programme import Programme
from pricing_baselines.demand.solver import MOST_ROUNDS, SETTLED, solve
from pricing_gym.core.arrays import Floats, Floats32, Ints
from pricing_gym.core.compiled import inline, kernel
from pricing_gym.core.draws import normals
from pricing_gym.core.settings import Options
from pricing_gym.markets.demand.matrices import invert
from pricing_gym.markets.demand.regression import LEVEL, SLOPE

#: The sd of the first reference prices about the myopic one, which is an unstable equilibrium.
_PERTURBATION = 0.02 * ACTIONS_PER_RANGE
_LOOKAHEAD, _LOOKAHEAD_WITH_DRIFT = 20, 10
#: Several products can be explored in many equally good ways, and a finer plan earns no more.
_SETTLED_FOR_SEVERAL = 1e-2
#: Periods discounted below this cannot move the first price, and are left at the myopic one.
_NEGLIGIBLE = 1e-9
#: The plan takes the noise's variance to be at least this share of the belief's, for rounding.
_LEAST_NOISE = 1e-10


class ConvexOptions(Options):
    lookahead: int | None = Field(
        None, ge=1, le=1000, description="The most periods in a plan: 20, or 10 under drift."
    )


class Convex(BayesianPolicy):
    """Plans prices that balance experiments against ignorance, and posts the first of them.

    Like the estimates of demand, the rivals' prices and the covariates are taken to stay as they
    are today.
    """

    options_class = ConvexOptions

    def __init__(self, env: Any, seed: int = 0, **options: Any) -> None:
        super().__init__(env, seed, **options)
        market = self.market
        default = _LOOKAHEAD_WITH_DRIFT if any(market.drift) else _LOOKAHEAD
        self._periods = min(self.options.lookahead or default, market.horizon)
        self._settled = SETTLED if market.products == 1 else _SETTLED_FOR_SEVERAL
        self._drift = np.pad(np.square(market.drift), (0, market.products - 1))

    def choose(self, observations: Floats32, memory: Memory) -> Floats:
        return np.clip(self.plans(memory, self.starts(memory))[:, 0], -1.0, 1.0)

    def plan(self, observation: Floats32) -> Floats:
        """`(periods, products)` the prices planned on an episode's first observation."""
        memory = self.start(self._next_keys(np.arange(1)))
        self.posterior.update(memory.belief, np.array([observation], np.float32))
        return self.market.decode(self.plans(memory, self.starts(memory))[0])

    def starts(self, memory: Memory) -> Floats:
        """`(lanes, periods, products)` how far the first reference actions are from the myopic."""
        shape = (self._periods, self.market.products)
        draws = normals(memory.period_keys(), shape[0] * shape[1])
        return _PERTURBATION * draws.reshape(-1, *shape)

    def plans(self, memory: Memory, starts: Floats, rounds: int = MOST_ROUNDS) -> Floats:
        """Each lane's planned actions, shaped as `starts`. Past the horizon they are myopic."""
        belief, market = memory.belief, self.market
        return _plans(
            starts,
            self.posterior.myopic_actions(belief),
            belief.estimate,
            self.posterior.todays_covariance(belief),
            np.maximum(market.horizon - belief.period, 1),
            self._drift,
            self.posterior.noise,
            market.settings.discount,
            rounds,
            self._settled,
            *market.pricing,
        )


@kernel
def _plans(
    starts: Floats,
    myopic: Floats,
    curves: Floats,
    covariances: Floats,
    periods_left: Ints,
    drift: Floats,
    noise: float,
    discount: float,
    rounds: int,
    settled: float,
    logarithmic: bool,
    middle: float,
    half_width: float,
    cost: float,
) -> Floats:
    lanes, longest, products = starts.shape
    plans = np.empty_like(starts)
    curvature, stakes = np.empty((products, products)), np.empty((1 + products, 1 + products))
    for lane in range(lanes):
        for period in range(longest):
            _set_sum(plans[lane, period], myopic[lane], 0.0, starts[lane, period])
        # At the edge of the range a small error in the estimate changes no price, and so costs
        # nothing to second order.
        if periods_left[lane] == 1 or _all_at_edge(myopic[lane]):
            continue
        if logarithmic:
            _log_linear_costs(curves[lane], half_width, curvature, stakes)
        elif not _linear_costs(
            curves[lane], myopic[lane], (cost - middle) / half_width, curvature, stakes
        ):
            continue
        weights = _weights(periods_left[lane], longest, discount, drift[LEVEL] + drift[SLOPE] > 0)
        variance = max(noise * noise, _LEAST_NOISE * covariances[lane].max())
        programme = Programme(
            myopic[lane],
            curvature,
            stakes * variance,
            covariances[lane] / variance,
            drift / variance,
            weights,
        )
        plan = plans[lane, : weights.size - 1]
        for period in range(len(plan)):
            _set_sum(plan[period], myopic[lane], 1.0, starts[lane, period])
        solve(programme, plan, rounds, settled)
    return plans


@inline
def _set_sum(target: Floats, base: Floats, factor: float, step: Floats) -> None:
    for index in range(target.size):
        target[index] = base[index] + factor * step[index]


@inline
def _all_at_edge(actions: Floats) -> bool:
    inside = False
    for action in actions:
        inside |= abs(action) < 1.0
    return not inside


@kernel
def _weights(periods_left: int, longest: int, discount: float, drifts: bool) -> Floats:
    """δᵗ for each planned period, then the weight of the ignorance that the plan leaves.

    Without drift, that ignorance is paid for until the horizon. With drift it soon fades.
    """
    weights, periods = np.ones(longest + 1), 1
    while periods < min(periods_left, longest) and weights[periods - 1] * discount > _NEGLIGIBLE:
        weights[periods] = weights[periods - 1] * discount
        periods += 1
    later = 0 if drifts else periods_left - periods
    annuity = later if discount == 1.0 else (1.0 - discount**later) / (1.0 - discount)
    weights[periods] = weights[periods - 1] * discount * annuity
    return weights[: periods + 1]


@kernel
def _linear_costs(
    curves: Floats, myopic: Floats, break_even: float, curvature: Floats, stakes: Floats
) -> bool:
    """Fill in A = h + hᵀ, and the W for which tr(W Π⁻¹) = ½ tr[A⁻¹ Cov(Δg - Δh p - Δhᵀ(p - c))].

    False if A is not positive definite, when the expansion has no meaning.
    """
    products = myopic.size
    for row in range(products):
        for column in range(products):
            curvature[row, column] = -curves[row, SLOPE + column] - curves[column, SLOPE + row]
    inverse = curvature.copy()
    if not invert(inverse):
        return False
    posted, weighted = np.ones(1 + products), np.zeros(1 + products)
    trace = squared_margins = 0.0
    for row in range(products):
        posted[SLOPE + row] = myopic[row]
        trace += inverse[row, row]
        squared_margins += (myopic[row] - break_even) ** 2
        for column in range(products):
            weighted[SLOPE + row] += inverse[row, column] * (myopic[column] - break_even)
    for row in range(1 + products):
        for column in range(1 + products):
            stake = trace * posted[row] * posted[column]
            stake += posted[row] * weighted[column] + weighted[row] * posted[column]
            if row != LEVEL and column != LEVEL:
                stake += squared_margins * inverse[row - SLOPE, column - SLOPE]
            stakes[row, column] = 0.5 * stake
    return True


@inline
def _log_linear_costs(curves: Floats, half_width: float, curvature: Floats, stakes: Floats) -> None:
    """As shares of the best profit: ½ b(b - 1)(Δ log p)², and Var(b) / 2b(b - 1)."""
    elasticity = -curves[0, SLOPE] / half_width
    curvature[0, 0] = elasticity * (elasticity - 1.0) * half_width**2
    stakes[:] = 0.0
    stakes[SLOPE, SLOPE] = 0.5 / curvature[0, 0]
