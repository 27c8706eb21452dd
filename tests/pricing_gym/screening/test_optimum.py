import itertools

import numpy as np
import pytest
from scipy.optimize import minimize

import pricing_gym
from pricing_gym.markets.screening.buyers import Buyers
from pricing_gym.markets.screening.optimum import first_best, second_best
from tests.pricing_gym.screening import reference
from tests.pricing_gym.screening.reference import markets, sales


def drawn(count, **settings):
    return Buyers(**markets(count, **settings).hidden())


def corners():
    """The 64 most extreme markets of two types."""
    ranges = (1.6, 2.4), (1.3, 1.7), (0.15, 0.25), (0.025, 0.075), (0.6, 0.8), (1.2, 1.8)
    a, ratio, b, rise, weight, cost = np.array(list(itertools.product(*ranges))).T
    pairs = (a, a * ratio), (b, b + rise), (weight, 1 - weight)
    return Buyers(*map(np.column_stack, pairs), cost.copy())


def test_section_5_to_six_digits():
    buyers = drawn(1, randomize=False)
    menu = second_best(buyers)
    expected = [0.123732, 1.316820, 0.396850, 1.918652, np.inf]
    np.testing.assert_allclose(menu.offers()[0], expected, atol=5e-7, rtol=0)
    assert menu.profit(buyers)[0] == pytest.approx(1.188868, abs=5e-7)


@pytest.mark.parametrize("types", ["corners", 2, 3, 8, 32])
def test_the_optimum_is_incentive_compatible_and_individually_rational(types):
    buyers = corners() if types == "corners" else drawn(500, types=types)
    x, t = second_best(buyers)
    utility = buyers.a[:, :, None] * x[:, None] ** buyers.b[:, :, None] - t[:, None]
    own = utility.diagonal(axis1=1, axis2=2)
    assert (own >= -1e-12).all()  # Eq. 3
    assert (own >= utility.max(axis=2) - 1e-12).all()  # Eq. 4
    np.testing.assert_allclose(own[:, 0], 0, atol=1e-12)  # Eq. 5


def test_two_types_are_both_served_and_meet_the_first_order_conditions():
    a, b, weights, cost = buyers = drawn(2000)
    x_low, x_high = second_best(buyers).quantities.T
    assert ((x_low > 0.02) & (x_low < x_high)).all()
    low, high = (a * b * x_low[:, None] ** (b - 1)).T
    np.testing.assert_allclose(weights[:, 0] * (low - cost), weights[:, 1] * (high - low))  # Eq. 9
    top = a[:, 1] * b[:, 1] * x_high ** (b[:, 1] - 1)
    np.testing.assert_allclose(top[x_high < 1], cost[x_high < 1])  # Eq. 8


@pytest.mark.parametrize(("types", "points"), [(2, 40), (3, 11)])
def test_the_optimum_matches_brute_force(types, points):
    buyers = drawn(12, types=types)
    menu = second_best(buyers)
    for *market, x, best in zip(*buyers, menu.quantities, menu.profit(buyers), strict=True):
        coarse = reference.brute_force(*market, np.linspace(0, 1, points) ** 2)
        assert best - 0.01 < coarse <= best + 1e-12
        polished = minimize(
            lambda roots, market=market: -reference.menu_profit(*market, np.sort(roots**2)),
            np.sqrt(x) * 0.97 + 0.01,
            method="Nelder-Mead",
            bounds=[(0, 1)] * types,
        )
        assert best - 1e-3 < -polished.fun <= best + 1e-12


@pytest.mark.parametrize("types", [2, 4, 32])
def test_the_optimum_matches_a_dynamic_programme(types):
    buyers, grid = drawn(40, types=types), np.linspace(0, 1, 5000) ** 4
    on_grid = [reference.dynamic_programme(*market, grid) for market in zip(*buyers, strict=True)]
    gap = second_best(buyers).profit(buyers) - on_grid
    assert ((gap > -1e-12) & (gap < 1e-6)).all()


def test_a_rare_middle_type_is_bunched_and_a_rare_low_type_is_excluded():
    weights = np.array([[0.6, 0.02, 0.38], [0.05, 0.65, 0.3]])
    buyers = Buyers(np.tile([2, 2.5, 3], (2, 1)), np.full((2, 3), 0.2), weights, np.full(2, 1.5))
    (bunched, excluded), prices = second_best(buyers)
    assert 0 < bunched[0] == bunched[1] < bunched[2]
    assert 0 == excluded[0] < excluded[1] < excluded[2]
    assert prices[1, 0] == 0


def test_random_markets_have_bunching_and_exclusion():
    x = second_best(drawn(500, types=4)).quantities
    assert 0.2 < (x[:, 0] == 0).mean() < 0.6
    assert 0.2 < ((np.diff(x) == 0) & (x[:, 1:] > 0)).any(axis=1).mean() < 0.6


@pytest.mark.parametrize("types", [2, 5])
def test_the_first_best_takes_all_the_surplus_and_distorts_nothing(types):
    a, b, weights, cost = buyers = drawn(30, types=types)
    grid = np.linspace(0, 1, 5000)[:, None, None]
    surplus = (weights * (a * grid**b - cost[:, None] * grid).max(axis=0)).sum(axis=1)
    first, second = first_best(buyers), second_best(buyers)
    np.testing.assert_allclose(first.profit(buyers), surplus, atol=1e-6)
    assert (first.profit(buyers) > second.profit(buyers)).all()
    assert (second.quantities[:, :-1] < first.quantities[:, :-1]).all()
    np.testing.assert_allclose(second.quantities[:, -1], first.quantities[:, -1])


@pytest.mark.parametrize("types", [2, 3, 7, 32])
@pytest.mark.parametrize("randomize", [True, False])
def test_the_oracle_earns_the_ceiling_with_any_number_of_types(types, randomize):
    settings = {"types": types, "randomize": randomize, "horizon": 2}
    result = pricing_gym.evaluate("oracle", "Screening-v0", 1000, 0, settings)
    assert not result.ceiling_is_bound
    np.testing.assert_allclose(result.returns, result.ceilings, rtol=2e-6)


def test_the_optimal_menu_survives_float32_in_each_new_episode():
    env = markets(2000)
    oracle = pricing_gym.make_policy("oracle", env)
    for _ in range(2):
        actions, _ = oracle.predict(env.reset()[0])
        bought, _ = sales(env, env.step(actions.astype(np.float32))[0])
        np.testing.assert_allclose(bought, second_best(Buyers(**env.hidden()))[0], atol=1e-6)
