import functools

import gymnasium as gym
import numpy as np
import pytest

import pricing_gym
from pricing_baselines.demand.reproduce import POLICIES
from pricing_gym.core.errors import InputError
from tests.pricing_gym.demand.reference import IDS, MILLIONS, in_other_units

LINEAR, MULTI_PRODUCT, DRIFTING, LOG_LINEAR, OLIGOPOLY = IDS


@functools.cache
def regret(name, env_id=LINEAR, episodes=None, **options):
    """`convex` costs a hundred times what the others do, and its regret varies far less."""
    episodes = episodes or (10_000 if name == "convex" else 100_000)
    return pricing_gym.evaluate(name, env_id, episodes, policy_kwargs=options).regrets.mean()


def posted(name, env_id, lanes=200, options=None, **settings):
    """`(periods, lanes, products)` prices over one episode, as the policy gave them."""
    env = gym.make_vec(env_id, lanes, **settings)
    policy = pricing_gym.make_policy(name, env, **options or {})
    observations, state, actions = env.reset(seed=0)[0], None, []
    for _ in range(env.settings.horizon):
        action, state = policy.predict(observations, state)
        observations = env.step(action)[0]
        actions.append(action)
    assert np.abs(actions).max() <= 1
    return env.decode(np.array(actions))


@pytest.mark.parametrize(
    ("name", "options", "thousandths"),
    [
        ("static", {}, 35.9),
        ("myopic", {}, 30.7),
        ("dithering", {"level": 0.01}, 21.1),
        ("dithering", {"level": 0.018}, 18.2),
        ("dithering", {}, 17.8),
        ("dithering", {"level": 0.056}, 25.4),
        ("dithering", {"level": 0.1}, 57.3),
        ("thompson", {}, 21.5),
        ("thompson", {"scale": 0.5}, 15.4),
        ("controlled-variance", {}, 11.7),
        ("convex", {}, 10.85),
    ],
)
def test_regrets_match_an_independent_implementation(name, options, thousandths):
    assert 1000 * regret(name, **options) == pytest.approx(thousandths, rel=0.05)


def test_the_policies_come_in_the_papers_order():
    assert regret("static") > regret("myopic") > regret("dithering") > regret("convex")


@pytest.mark.parametrize(
    ("env_id", "episodes"),
    [(MULTI_PRODUCT, 60), (DRIFTING, 60), (LOG_LINEAR, 1000), (OLIGOPOLY, 500)],
)
def test_convex_beats_myopic_which_beats_static(env_id, episodes):
    static, myopic, convex = (
        regret(one, env_id, episodes) for one in ("static", "myopic", "convex")
    )
    assert convex < 0.9 * myopic < 0.9**2 * static


@pytest.mark.parametrize("name", POLICIES)
def test_prices_do_not_depend_on_units(name):
    plain, scaled = (posted(name, LINEAR, **in_other_units(*u)) for u in [(1, 1), (1000, 4e6)])
    np.testing.assert_allclose(scaled / 1000, plain, atol=2e-4)


FLAT = {"prior_mean": (0.25, 0.0), "prior_cov": ((0.01, 0), (0, 0.04)), "noise": 0.1}


@pytest.mark.parametrize(
    ("env_id", "settings"),
    [
        (LINEAR, FLAT),
        (LINEAR, FLAT | {"min_slope": None}),
        (LINEAR, FLAT | {"min_slope": 0, "prior_mean": (0, 0)}),
        (LINEAR, MILLIONS | {"prior_mean": (1e6, -4e6), "min_slope": 1e-9}),
        (LINEAR, {"noise": 1e-300, "discount": 1e-300, "horizon": 40}),
        (LINEAR, {"horizon": 1}),
        (DRIFTING, FLAT | {"min_slope": None, "horizon": 12, "demand_drift": 0}),
        (LOG_LINEAR, FLAT | {"min_slope": None, "prior_mean": (15, 1), "cost": 0}),
        (LOG_LINEAR, FLAT | {"min_slope": None, "prior_mean": (15, 1), "cost": 0.1}),
        (OLIGOPOLY, FLAT | {"min_slope": None, "horizon": 8}),
        (MULTI_PRODUCT, {"products": 2, "slope_sd": 0.24, "min_slope": 0.01, "noise": 0.05}),
    ],
)
def test_flat_or_rising_estimates_never_give_a_nan_or_leave_the_range(env_id, settings):
    for name in set(POLICIES) & set(pricing_gym.list_policies(env_id)):
        assert np.isfinite(posted(name, env_id, 40, **settings)).all()


def test_a_slope_below_min_slope_is_floored_along_the_posteriors_ridge():
    # Demand at 0.5 is known to be 0.25, so a slope of 0.4 means g = 0.45.
    for name in "static", "myopic":
        first = posted(name, LINEAR, 1, prior_mean=(0.2, -0.1), min_slope=0.4)[0]
        assert first == pytest.approx(0.45 / 0.8)


def test_myopic_prices_follow_the_covariates():
    prior = {"prior_mean": (0.4, 0.5, 0.01), "prior_cov": np.eye(3) * 1e-4, "cost": 0.1}
    env = gym.make(LINEAR, covariates=1, covariate_mean=(10,), covariate_cov=((9,),), **prior)
    observation, _ = env.reset(seed=0)
    covariate = 10 + 3 * float(observation[env.unwrapped.observation_names.index("covariate_0")])
    action, _ = pricing_gym.make_policy("myopic", env).predict(observation)
    assert env.unwrapped.decode(action) == pytest.approx(0.4 + 0.01 * covariate + 0.1 * 0.5)


def test_informed_myopic_firms_reach_nash():
    sure = {"prior_cov": np.eye(2) * 1e-12, "substitution_sd": 1e-6, "cost": 0.15}
    prices = posted("myopic", OLIGOPOLY, 1, **sure)
    assert prices[-1] == pytest.approx((0.375 + 0.5 * 0.15) / (2 * 0.5 - 0.25), abs=1e-4)


def test_controlled_variance_keeps_its_distance_from_the_mean_past_price():
    prices = posted("controlled-variance", LINEAR)[..., 0]
    for period in range(1, 11):
        centre = (0.5 + prices[: period - 1].sum(axis=0)) / period
        distances = np.abs(prices[period - 1] - centre)
        assert distances.min() == pytest.approx(0.05 * period**-0.25, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "settings", "reason"),
    [("controlled-variance", {}, "only one product"), ("myopic", {"observe": "profit"}, "sales")],
)
def test_a_policy_that_cannot_price_several_products_says_why(name, settings, reason):
    with pytest.raises(InputError, match=reason):
        pricing_gym.make_policy(name, gym.make(MULTI_PRODUCT, **settings))
