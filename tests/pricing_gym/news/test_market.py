import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from tests.pricing_gym.news import reference

ID = "NewsDelivery-v0"
DECAYS = ["linear", "exponential", "quadratic"]


def one_class(u, c):
    return {"classes": 1, "u": (u, u), "c": c}


def newest(env, observations, name):
    return observations[..., env.unwrapped.observation_names.index(f"{name}[-1]")]


def buyers(env, observations):
    shares = np.stack([newest(env, observations, f"buyers_{step}") for step in (1, 2, 3)], -1)
    return np.rint(shares * sum(group.classes for group in env.unwrapped.settings.groups))


@pytest.mark.parametrize("decay", DECAYS)
def test_sales_and_profit_match_the_reference(decay):
    env = gym.make_vec(ID, 300, decay=decay, observe="sales")  # More than one block of lanes.
    env.reset(seed=0)
    hidden, rng = env.hidden(), np.random.default_rng(0)
    for now in range(100):
        actions = rng.uniform(-1, [0.4, 1, 1, 1], (300, 4))
        actions[:, 3] = np.maximum(actions[:, 3], -0.96)  # The reference has no empty step.
        observations, *_, info = env.step(actions)
        for lane in 3 * now, 299 - now:
            customers = hidden["u"][lane], hidden["c"][lane]
            steps, paid = reference.purchases(env.decode(actions[lane]), *customers, now, decay)
            assert info["profit"][lane] == pytest.approx(paid.sum(), abs=1e-9)
            assert buyers(env, observations[lane]).tolist() == [sum(steps == k) for k in range(3)]


@pytest.mark.parametrize(
    ("variables", "sold", "profit"),
    [
        ((40, 0, 0, 5), [1, 0, 0], 40),  # No surplus: buys.
        ((40 + 1e-6, 0, 0, 5), [0, 0, 0], 0),
        ((30, 12.5, 0, 5), [1, 0, 0], 30),  # 30 now or 20 in five periods: takes it now.
        ((30, 12.501, 0, 5), [0, 1, 0], 30 / 1.50004),
        ((30, 12.501, 0, 5.001), [1, 0, 0], 30),  # The wait is now six periods.
        ((30, 12.5, 25.01, 5), [0, 0, 1], 20 / 2.0004),
        ((30, 25, 25, 0.3), [0, 0, 1], 7.5),  # One period on, the second step is over.
        ((30, 0.5, 0.5, 0), [1, 0, 0], 30),  # A discount always costs a period's wait.
    ],
)
def test_ties_and_delays(variables, sold, profit):
    env = gym.make(ID, groups=[one_class(40, 2)], randomize=False, observe="sales")
    env.reset(seed=0)
    observation, *_, info = env.step(env.unwrapped.encode(variables))
    assert buyers(env, observation).tolist() == sold
    assert info["profit"] == pytest.approx(profit)


def test_every_whole_step_length_survives_encoding():
    env = gym.make_vec(ID, 30, groups=[one_class(100, 1)], randomize=False)
    env.reset(seed=0)
    lengths = np.arange(1.0, 31)
    x2 = (150 / (100 - lengths) - 1) / 0.04  # The second price is all it is worth on time.
    *_, info = env.step(env.encode(np.column_stack([np.full(30, 150), x2, 0 * x2, lengths])))
    np.testing.assert_allclose(info["profit"], 100 - lengths)


def test_the_box_spans_the_caps_and_the_price_cap_follows_high_values():
    env = gym.make(ID).unwrapped
    assert env.decode([[-1] * 4, [1] * 4]).tolist() == [[0, 0, 0, 0], [150, 150, 150, 30]]
    assert env.encode((-5, -5, np.inf, 31)).tolist() == [-1, -1, 1, 1]
    assert gym.make(ID, groups=[one_class(2000, 1)]).unwrapped.decode([1] * 4)[0] == 3000


def test_the_even_customers():
    env = gym.make(ID, randomize=False).unwrapped
    env.reset(seed=5)
    ranges = (50, 100), (30, 50), (12, 20)
    np.testing.assert_allclose(env.hidden()["u"], np.ravel([np.linspace(*u, 10) for u in ranges]))
    np.testing.assert_array_equal(env.hidden()["c"], np.repeat([2.5, 0.4, 0.02], 10))


def test_random_customers_follow_their_distributions():
    env = gym.make_vec(ID, 4000, groups=[one_class(10, 1), {"classes": 2, "u": (20, 60), "c": 3}])
    env.reset(seed=0)
    u, c = env.hidden()["u"], env.hidden()["c"]
    scale, impatience = u[:, 0] / 10, c[:, 0] / (u[:, 0] / 10)
    for factor in scale, impatience:
        assert stats.kstest(factor, stats.uniform(0.9, 0.2).cdf).pvalue > 0.001
    rng = np.random.default_rng(0)
    expected = rng.uniform(20, 60, 20_000) * rng.uniform(0.9, 1.1, 20_000)
    assert stats.ks_2samp(u[:, 1], expected).pvalue > 0.001
    np.testing.assert_array_equal(c[:, 1], c[:, 2])
    assert np.abs(np.corrcoef([scale, impatience, c[:, 1]]) - np.eye(3)).max() < 0.05


def test_poisson_arrivals_are_independent_and_ignore_prices():
    settings = {"groups": [one_class(50, 5), one_class(20, 0)], "randomize": False}
    env, twin = (
        gym.make_vec(ID, 5000, arrivals="poisson", observe="sales", **settings) for _ in range(2)
    )
    env.reset(seed=0), twin.reset(seed=0)
    counts = []
    for _ in range(2):
        observations, rewards, *_ = env.step(np.tile(env.encode((30, 25, 0, 10)), (5000, 1)))
        sold = buyers(env, observations)
        counts += [sold[:, 0], sold[:, 1]]  # Each class takes a step of its own.
        free = buyers(twin, twin.step(np.full((5000, 4), -1.0))[0])
        np.testing.assert_array_equal(free[:, 0], sold.sum(axis=1))
        np.testing.assert_allclose(rewards * env.reward_scale, sold @ [30, 15, 15])
        per_arrival = 2 * rewards / np.maximum(sold.sum(axis=1), 1)
        np.testing.assert_allclose(
            newest(env, observations, "profit_per_arrival"), per_arrival, 1e-6
        )
    shares = np.bincount(np.ravel(counts).astype(int))[:5] / np.size(counts)
    np.testing.assert_allclose(shares, stats.poisson(1).pmf(range(5)), atol=0.01)
    assert np.abs(np.corrcoef(counts) - np.eye(4)).max() < 0.05


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ([], "between 1 and 1,000 classes"),
        ([{"classes": 600, "u": (1, 2), "c": 1}] * 2, "between 1 and 1,000 classes"),
        ([{"u": (5, 2), "c": 1}], r"groups\.0\.u.*lowest, highest"),
        ([{"u": (0, 2), "c": 1}], r"groups\.0\.u"),
        ([{"u": (1, 2), "c": -1}], r"groups\.0\.c"),
        ([{"u": (1, 2)}], r"groups\.0\.c is missing"),
        ([{"u": (1, 2), "c": 1, "size": 3}], r"groups\.0\.size"),
    ],
)
def test_wrong_groups_are_named(groups, message):
    with pytest.raises(ValueError, match=message):
        gym.make(ID, groups=groups)
