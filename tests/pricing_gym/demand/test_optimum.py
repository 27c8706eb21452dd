import numpy as np
import pytest
from scipy.optimize import minimize

import pricing_gym
from pricing_gym.core.registry import market_spec
from pricing_gym.play.simulation import Simulation
from tests.pricing_gym.demand.reference import expected_demand

WIDE = {"prior_cov": ((0.09, 0.0), (0.0, 1.0)), "min_slope": None}


def started(env_id, lanes=60, **settings):
    simulation = Simulation(market_spec(env_id, settings), lanes, rivals=False)
    simulation.seed(range(lanes))
    simulation.reset()
    market = simulation.market
    hidden = market.hidden()
    return market, [{name: hidden[name][lane] for name in hidden} for lane in range(lanes)]


def profits(market, hidden, prices, lane=0):
    demand = expected_demand(hidden, prices, market.context[0, lane].astype(float))
    return (prices - market.settings.cost) * demand


@pytest.mark.parametrize(
    ("env_id", "settings"),
    [
        ("LinearDemand-v0", {"cost": 0.2, "covariates": 2}),
        ("LinearDemand-v0", {"cost": 0.6, **WIDE}),
        ("LogLinearDemand-v0", {"covariates": 1}),
        ("LogLinearDemand-v0", {"prior_mean": (0, 1), "cost": 0.8, **WIDE}),
        ("LogLinearDemand-v0", {"prior_mean": (0, 1), "cost": 0, **WIDE}),
    ],
)
def test_no_price_on_a_fine_grid_beats_the_optimum(env_id, settings):
    market, lanes = started(env_id, **settings)
    grid = np.linspace(*market.settings.price_range, 4001)[:, None]
    for lane, best in enumerate(market.decode(market.optimal_actions())):
        assert best == pytest.approx(
            grid[profits(market, lanes[lane], grid, lane).argmax()], abs=4e-4
        )


def test_interior_multi_product_prices_have_the_closed_form():
    market, lanes = started("MultiProductDemand-v0", cost=0.1, slope_sd=0.03)
    for hidden, best in zip(lanes, market.decode(market.optimal_actions()), strict=True):
        g, h = hidden["g"], hidden["h"]
        np.testing.assert_allclose(best, np.linalg.solve(h + h.T, g + 0.1 * h.sum(0)), atol=1e-10)


def test_multi_product_prices_are_the_best_within_a_binding_range():
    settings = {"products": 5, "price_range": (0.46, 0.54), "covariates": 1}
    market, lanes = started("MultiProductDemand-v0", 12, **settings)
    best = market.decode(market.optimal_actions())
    assert 0.2 < np.isin(best, (0.46, 0.54)).mean() < 0.8
    for lane, hidden in enumerate(lanes):
        found = minimize(
            lambda prices, *rest: -profits(market, rest[0], prices, rest[1]).sum(),
            np.full(5, 0.5),
            (hidden, lane),
            bounds=[(0.46, 0.54)] * 5,
            tol=1e-14,
        )
        np.testing.assert_allclose(best[lane], found.x, atol=1e-5)


def test_nash_prices_have_the_closed_form_and_no_firm_gains_by_leaving_them():
    market, lanes = started("DemandOligopoly-v0", sellers=3, cost=0.1)
    interior = 0
    for hidden, nash in zip(lanes, market.nash_prices(), strict=True):
        g, h = hidden["g"], hidden["h"]
        if nash.max() < 1:
            interior += 1
            formula = np.linalg.solve(h + np.diag(np.diag(h)), g + 0.1 * np.diag(h))
            np.testing.assert_allclose(nash, formula, atol=1e-10)
        for firm in range(3):
            tried = np.tile(nash, (201, 1))
            tried[:, firm] = np.linspace(0, 1, 201)
            best = profits(market, hidden, tried)[:, firm].max()
            assert best <= profits(market, hidden, nash)[firm] + 1e-12
    assert interior > 40


def test_collusive_prices_earn_the_most_in_all():
    market, lanes = started("DemandOligopoly-v0", 200)
    grid = np.mgrid[0:1:101j, 0:1:101j].reshape(2, -1).T
    for hidden, prices in zip(lanes, market.collusive_prices(), strict=True):
        assert (
            profits(market, hidden, prices).sum()
            >= profits(market, hidden, grid).sum(1).max() - 1e-12
        )


def test_the_oligopolys_ceiling_is_the_best_response_to_what_was_posted():
    market, lanes = started("DemandOligopoly-v0", noise=1e-12, cost=0.1)
    actions = np.random.default_rng(0).uniform(-1, 1, (2, len(lanes), 1))
    for lane, ceiling in enumerate(market.period_ceiling(actions)):
        tried = np.column_stack(
            [np.linspace(0, 1, 2001), market.decode(actions[1, lane]).repeat(2001)]
        )
        assert ceiling == pytest.approx(profits(market, lanes[lane], tried)[:, 0].max(), abs=1e-7)


def test_the_best_fixed_price_allows_for_truncation():
    market, lanes = started("LinearDemand-v0", 20_000, min_slope=0.5, cost=0.1)
    g, h = (np.mean([hidden[name] for hidden in lanes]) for name in "gh")
    assert market.decode(market.best_fixed_action()) == pytest.approx((g / h + 0.1) / 2, abs=1e-3)


def test_full_information_earns_what_the_paper_says():
    ceilings = pricing_gym.evaluate("static", "LinearDemand-v0", 50_000).ceilings
    assert ceilings.mean() == pytest.approx(1.285, abs=0.002)
