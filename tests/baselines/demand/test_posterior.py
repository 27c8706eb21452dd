from fractions import Fraction

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pricing_baselines.demand.posterior import Posterior
from tests.pricing_gym.demand.reference import IDS

exact = np.vectorize(Fraction, otypes=[object])


def play(env_id, actions, seed=0, **market):
    """The belief after these actions, and each period's named observation and profit."""
    env = gym.make(env_id, **market).unwrapped
    posterior = Posterior(env.market)
    belief, periods = posterior.start(1), []
    posterior.update(belief, env.reset(seed=seed)[0][None])
    for action in actions:
        observation, *_, info = env.step(np.broadcast_to(action, env.action_space.shape))
        posterior.update(belief, observation[None])
        seen = dict(zip(env.observation_names, observation.astype(float), strict=True))
        periods.append((seen, info["profit"]))
    return env, belief, periods


def inverse(matrix):
    (a, b), (c, d) = matrix
    return np.array([[d, -b], [-c, a]]) / (a * d - b * c)


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    price=st.floats(-2, 6).map(lambda power: 10**power),
    quantity=st.floats(-2, 9).map(lambda power: 10**power),
    width=st.floats(0.002, 0.9),
    noise=st.floats(0.001, 0.3),
    actions=st.lists(st.floats(-1, 1), min_size=1, max_size=25),
)
def test_the_recursion_equals_section_6s_batch_posterior_in_any_units(
    price, quantity, width, noise, actions
):
    slope = quantity / price
    to_intercept = np.array([[1, price], [0, 1]])
    covariance = to_intercept @ np.diag([0.02 * quantity, 0.3 * slope]) ** 2 @ to_intercept.T
    market = {
        "prior_mean": (2 * quantity, slope),
        "prior_cov": covariance,
        "noise": noise * quantity,
        "price_range": (price * (1 - width), price * (1 + width)),
        "min_slope": None,
        "horizon": 25,
    }
    env, belief, periods = play(IDS[0], actions, **market)

    # Rational arithmetic, on the float64 prices and profits and not on the observations.
    prices = exact(env.decode(np.array(actions)[:, None])[:, 0])
    sold = exact([profit for _, profit in periods]) / prices
    regressors = np.column_stack([prices * 0 + 1, -prices])
    prior, precision = inverse(exact(covariance)), 1 / Fraction(market["noise"]) ** 2
    batch = inverse(prior + precision * regressors.T @ regressors)
    mean = batch @ (prior @ exact(market["prior_mean"]) + precision * regressors.T @ sold)

    ours = exact([[1, -price], [0, -price * width]])
    mean, batch = (ours @ mean).astype(float), (ours @ batch @ ours.T).astype(float)
    sds = np.sqrt(np.diag(batch))
    np.testing.assert_allclose((belief.mean[0, 0] - mean) / sds, 0, atol=1e-3)
    errors = (belief.root[0] @ belief.root[0].T - batch) / np.outer(sds, sds)
    np.testing.assert_allclose(errors, 0, atol=1e-4)


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("seed", range(3))
def test_every_market_equals_conditioning_one_joint_gaussian(env_id, seed):
    products = 10 if env_id == IDS[1] else 1
    actions = np.random.default_rng(seed).uniform(-0.5, 0.5, (9, products))
    env, belief, periods = play(env_id, actions, seed, covariates=2)
    market = env.market

    def newest(*stems):
        names = [name for name in env.observation_names if name.endswith("[-1]")]
        return np.array([[seen[n] for n in names if n.startswith(stems)] for seen, _ in periods])

    x = np.column_stack([np.ones(9), newest("price", "rival", "covariate")])
    y = market.quantity_centre + market.quantity_scale * newest("quantity")
    prior = market.prior.root @ market.prior.root.T
    step = np.diag(np.pad(np.square(market.drift), (0, len(prior) - 2)))
    age = np.arange(9)
    among = x @ prior @ x.T + np.minimum.outer(age, age) * (x @ step @ x.T)
    with_now = prior @ x.T + age * (step @ x.T)
    gain = with_now @ np.linalg.inv(among + env.settings.noise**2 * np.eye(9))
    mean = market.prior.mean + (gain @ (y - x @ market.prior.mean.T)).T
    np.testing.assert_allclose(belief.mean[0], mean, atol=1e-8)
    covariance = prior + 9 * step - gain @ with_now.T
    np.testing.assert_allclose(belief.root[0] @ belief.root[0].T, covariance, atol=1e-11)


@pytest.mark.parametrize("env_id", [IDS[0], *IDS[2:]])
def test_profit_alone_teaches_as_much_as_sales(env_id):
    actions = np.random.default_rng(0).uniform(-0.5, 1, 8)
    market = {"covariates": 1, "discount": 0.8}
    sales, profit = (play(env_id, actions, observe=one, **market)[1] for one in ("sales", "profit"))
    np.testing.assert_allclose(profit.mean, sales.mean, atol=1e-5)


def test_profit_at_cost_teaches_nothing():
    env, belief, _ = play(IDS[0], [-0.5], observe="profit", cost=0.25)
    np.testing.assert_array_equal(belief.mean[0], env.market.prior.mean)


def test_a_vague_prior_and_almost_no_noise_still_find_the_curve():
    market = {"prior_cov": ((100, 0), (0, 100)), "noise": 1e-12, "horizon": 200}
    env, belief, _ = play(IDS[0], [0.2] * 150 + [0.3] * 50, **market)
    assert -2 * belief.mean[0, 0, 1] == pytest.approx(env.hidden()["h"], rel=1e-4)


def test_a_new_episode_is_noticed_without_being_announced():
    env, belief, _ = play(IDS[0], [0.5, -0.5])
    posterior = Posterior(env.market)
    posterior.update(belief, env.reset()[0][None])
    for ours, fresh in zip(belief, posterior.start(1), strict=True):
        np.testing.assert_array_equal(ours, fresh)
