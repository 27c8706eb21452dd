import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import pricing_gym
from pricing_gym.core.errors import InputError
from tests.pricing_gym.demand.reference import (
    IDS,
    MILLIONS,
    covariates_in,
    expected_demand,
    in_other_units,
)

COVARIATES = {
    "covariates": 2,
    "covariate_mean": (20.0, -3.0),
    "covariate_cov": ((25.0, 1.5), (1.5, 0.25)),
}
MONOPOLIES = [env_id for env_id in IDS if "Oligopoly" not in env_id]


def drawn(env_id, lanes=40_000, **settings):
    env = gym.make_vec(env_id, lanes, **settings)
    env.reset(seed=0)
    return env.hidden()


@pytest.mark.parametrize("env_id", MONOPOLIES)
@pytest.mark.parametrize("covariates", [{}, COVARIATES])
def test_profit_follows_the_papers_equation(env_id, covariates):
    settings = {"cost": 0.3, "discount": 0.9, "noise": 1e-12, "price_range": (0.2, 1.3)}
    env = gym.make(env_id, horizon=6, **settings, **covariates).unwrapped
    observation, _ = env.reset(seed=1)
    rng = np.random.default_rng(0)
    for period in range(6):
        prices = rng.uniform(0.2, 1.3, env.action_space.shape)
        demand = expected_demand(env.hidden(), prices, covariates_in(env, observation))
        observation, *_, info = env.step(env.encode(prices))
        assert info["profit"] == pytest.approx(0.9**period * (prices - 0.3) @ demand, abs=1e-9)


def test_each_of_three_firms_meets_its_own_row_and_sees_its_rivals_in_turn():
    game = pricing_gym.parallel_env(IDS[-1], sellers=3, noise=1e-12, cost=0.1, **COVARIATES)
    seen, _ = game.reset(seed=4)
    prices = np.array([0.3, 0.55, 0.8])
    demand = expected_demand(game.hidden(), prices, covariates_in(game, seen["seller_2"]))
    seen, *_, infos = game.step({f"seller_{n}": game.encode([prices[n]]) for n in range(3)})
    profits = [infos[f"seller_{n}"]["profit"] for n in range(3)]
    np.testing.assert_allclose(profits, (prices - 0.1) * demand, atol=1e-9)
    second = dict(zip(game.observation_names, seen["seller_1"], strict=True))
    rivals = [[second["rival_price_1[-1]"]], [second["rival_price_2[-1]"]]]
    np.testing.assert_allclose(game.decode(rivals)[:, 0], [0.8, 0.3], rtol=1e-6)


def test_shocks_are_normal_and_independent_across_periods_and_products():
    env = gym.make_vec("MultiProductDemand-v0", 4000, products=2)
    env.reset(seed=0)
    hidden, market, shocks = env.hidden(), env.market, []
    columns = [env.observation_names.index(f"quantity_{n}[-1]") for n in range(2)]
    for _ in range(2):
        seen = env.step(np.zeros((4000, 2)))[0][:, columns]
        sold = market.quantity_centre + market.quantity_scale * seen.astype(float)
        shocks += list((sold - hidden["g"] + 0.5 * hidden["h"].sum(-1)).T / 0.001)
    np.testing.assert_allclose(np.cov(shocks), np.eye(4), atol=0.07)
    assert stats.kstest(np.ravel(shocks), "norm").pvalue > 0.001


def test_a_correlated_prior_with_effects_is_drawn_as_given():
    sds = np.array([5e5, 4e5, 2e3, 9e4])
    correlations = np.array(
        [[1, 0.9, -0.3, 0.1], [0.9, 1, 0, 0.2], [-0.3, 0, 1, 0.1], [0.1, 0.2, 0.1, 1]]
    )
    mean = np.array([8.9e6, 3.2e6, 1e4, -2e5])
    prior = {"prior_mean": mean, "prior_cov": correlations * np.outer(sds, sds)}
    hidden = drawn("LinearDemand-v0", **MILLIONS | prior | COVARIATES)
    scores = (np.column_stack([hidden["g"], hidden["h"], hidden["beta"]]) - mean) / sds
    np.testing.assert_allclose(scores.mean(axis=0), 0, atol=0.02)
    np.testing.assert_allclose(np.cov(scores.T), correlations, atol=0.025)


def test_covariates_have_their_distribution_and_enter_the_history():
    env = gym.make_vec("LinearDemand-v0", 20_000, **COVARIATES)
    now, past = (
        [env.observation_names.index(f"covariate_{n}{age}") for n in (0, 1)] for age in ("", "[-1]")
    )
    first, _ = env.reset(seed=0)
    second = env.step(np.zeros((20_000, 1)))[0]
    np.testing.assert_array_equal(second[:, past], first[:, now])
    covariance = np.cov(np.hstack([first[:, now], second[:, now]]).T)
    np.testing.assert_allclose(covariance, np.kron(np.eye(2), [[1, 0.6], [0.6, 1]]), atol=0.03)


@pytest.mark.parametrize("min_slope", [0.1, 0.5, 0.6, 5.0])
def test_slopes_are_truncated_exactly_however_deep_in_the_tail(min_slope):
    hidden = drawn("LinearDemand-v0", min_slope=min_slope)
    expected = stats.truncnorm((min_slope - 0.5) / 0.15, np.inf, 0.5, 0.15)
    assert hidden["h"].min() > min_slope
    assert stats.kstest(hidden["h"], expected.cdf).pvalue > 0.001
    at_half = hidden["g"] - 0.5 * hidden["h"]
    assert stats.kstest(at_half, stats.norm(0.25, 0.005).cdf).pvalue > 0.001


def test_without_min_slope_demand_may_rise_with_price():
    slopes = drawn("LinearDemand-v0", prior_mean=(0.2, -0.1), min_slope=None)["h"]
    assert stats.kstest(slopes, stats.norm(-0.1, 0.15).cdf).pvalue > 0.001


def test_matrices_are_redrawn_until_steep_in_every_direction():
    settings = {"products": 2, "slope": 0.5, "slope_sd": 0.1, "substitution": 0.1, "min_slope": 0.2}
    h = drawn("MultiProductDemand-v0", **settings)["h"]
    plain = np.random.default_rng(0).normal([[0.5, -0.1], [-0.1, 0.5]], 0.1, h.shape)
    ours, theirs = (np.linalg.eigvalsh(one + one.mT)[:, 0] / 2 for one in (h, plain))
    assert theirs.min() < 0.2 < ours.min()
    assert stats.ks_2samp(ours, theirs[theirs > 0.2]).pvalue > 0.001


def test_the_oligopolys_prior_describes_a_firm_whose_rivals_post_the_middle_price():
    hidden = drawn("DemandOligopoly-v0", sellers=3)
    h = hidden["h"]
    gains = np.einsum("lii->li", h) - h.sum(-1)
    for values, mean, sd in (gains, 0.25, 0.05), (hidden["g"] - 0.5 * h.sum(-1), 0.25, 0.005):
        assert stats.kstest(values.ravel(), stats.norm(mean, sd).cdf).pvalue > 0.001


def test_drift_is_a_random_walk_reflected_at_min_slope():
    env = gym.make_vec("DriftingDemand-v0", 20_000, min_slope=0.45)
    env.reset(seed=0)
    before = env.hidden()
    env.step(np.zeros((20_000, 1)))
    after = env.hidden()
    moves = (after["g"] - before["g"]) - 0.5 * (after["h"] - before["h"])
    assert stats.kstest(moves, stats.norm(0, 0.001).cdf).pvalue > 0.001
    reflected = stats.foldnorm((before["h"] - 0.45) / 0.02, 0.45, 0.02)
    assert after["h"].min() > 0.45
    assert stats.kstest(reflected.cdf(after["h"]), "uniform").pvalue > 0.001


@pytest.mark.parametrize(("money", "goods"), [(1000, 1e-3), (1, 4e6), (0.01, 1e9)])
def test_observations_and_rewards_do_not_depend_on_units(money, goods):
    envs = [
        gym.make_vec(IDS[0], 50, **in_other_units(*units)) for units in [(1, 1), (money, goods)]
    ]
    for env in envs:
        env.reset(seed=0)
    for actions in np.random.default_rng(0).uniform(-1, 1, (10, 50, 1)):
        plain, scaled = (env.step(actions) for env in envs)
        np.testing.assert_allclose(scaled[0], plain[0], atol=1e-6)
        np.testing.assert_allclose(scaled[4]["profit"], plain[4]["profit"] * money * goods)


@pytest.mark.parametrize(
    ("env_id", "settings"),
    [
        (IDS[0], MILLIONS),
        (IDS[0], MILLIONS | {"prior_mean": (1e6, -4e6)}),
        (IDS[0], MILLIONS | {"prior_mean": (1e6, -4e6), "min_slope": 0}),
        (IDS[2], {"horizon": 300, "slope_drift": 0.5}),
        (IDS[3], {"prior_mean": (15.5, 0.68), "cost": 0, "min_slope": None, "noise": 0.2}),
    ],
)
def test_awkward_markets_keep_quantities_and_rewards_of_order_one(env_id, settings):
    env = gym.make_vec(env_id, 200, **settings)
    env.reset(seed=0)
    column = env.observation_names.index("quantity[-1]")
    steps = [env.step(np.linspace(-1, 1, 200)[:, None]) for _ in range(env.settings.horizon)]
    assert 0.2 < max(np.abs(step[0][:, column]).max() for step in steps) < 6
    assert 0.2 < max(np.abs(step[1]).max() for step in steps) < 40


@pytest.mark.parametrize(
    ("env_id", "settings", "message"),
    [
        (IDS[0], {"prior_cov": ((1, 2), (2, 1))}, "prior_cov is not positive definite"),
        (IDS[0], {"prior_cov": ((1, 1), (1, 1))}, "prior_cov is not positive definite"),
        (IDS[0], {"prior_cov": ((0, 0), (0, 1))}, "prior_cov is not positive definite"),
        (IDS[0], {"prior_cov": ((1, 0.5), (0.1, 1))}, "prior_cov is not symmetric"),
        (IDS[0], {"prior_cov": ((1, 0), (1,))}, "prior_cov should have 2 rows"),
        (IDS[0], {"prior_mean": (1, 1, 1)}, "prior_mean has 3 entries"),
        (IDS[0], {"price_range": (1, 1)}, "price_range"),
        (IDS[0], {"cost": 1}, "cost=1.0 should be below"),
        (IDS[0], {"covariate_mean": (1,)}, "covariate_mean has 1"),
        (IDS[0], {"covariates": 1, "covariate_cov": ((-1,),)}, "covariate_cov is not positive"),
        (IDS[1], {"products": 50}, "lower slope_sd"),
        (IDS[3], {"price_range": (0, 2)}, "price_range.*above 0"),
        (IDS[3], {"prior_mean": (900, 2)}, "prior_mean.*too large"),
    ],
)
def test_impossible_settings_are_refused_by_name(env_id, settings, message):
    with pytest.raises(InputError, match=message):
        gym.make(env_id, **settings)
