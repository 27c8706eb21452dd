import gymnasium as gym
import numpy as np
import pytest

import pricing_gym
from tests.pricing_gym.screening import reference
from tests.pricing_gym.screening.reference import markets, sales

INF = np.inf


def value_low(x):
    return 2 * x**0.2


def value_high(x):
    return 3 * x**0.25


def purchases_in_example(offer):
    env = gym.make("Screening-v0", randomize=False)
    env.reset(seed=0)
    observation, *_ = env.step(env.unwrapped.encode(offer))
    return np.column_stack(list(sales(env, observation)))


@pytest.mark.parametrize("types", [2, 3, 6])
def test_a_step_matches_the_reference(types):
    env, rng = markets(200, types=types), np.random.default_rng(types)
    actions = rng.uniform(-1, 1, env.action_space.shape)
    actions[:100, 2:-1:2] = rng.uniform(-1, -0.3, (100, types - 1))
    edges = rng.random(actions.shape) < 0.1
    actions[edges] = np.sign(actions[edges])
    observations, profits, *_ = env.step(actions)
    bought, paid = sales(env, observations)
    for lane, (a, b, weights, cost) in enumerate(zip(*env.hidden().values(), strict=True)):
        offer = reference.offer_of(actions[lane])
        x, t = np.transpose([reference.choice(*buyer, *offer) for buyer in zip(a, b, strict=True)])
        np.testing.assert_allclose([bought[lane], paid[lane]], [x, t], atol=1e-6)
        assert profits[lane] == pytest.approx(weights @ (t - cost * x), abs=1e-6)
    assert (bought == 0).any()
    assert (bought == 1).any()


@pytest.mark.parametrize(("excess", "sold"), [(0, True), (0.9e-6, True), (1.1e-6, False)])
def test_a_tie_goes_to_the_larger_quantity(excess, sold):
    alone = purchases_in_example((0.1, value_low(0.1) + excess, 0, INF, INF))
    assert alone[0, 0] == pytest.approx(0.1 if sold else 0)
    indifferent = 1 + value_high(0.4) - value_high(0.1)
    menu = purchases_in_example((0.1, 1, 0.4, indifferent + excess, INF))
    assert menu[1, 0] == pytest.approx(0.4 if sold else 0.1)


def test_a_tariff_sells_where_marginal_utility_equals_its_slope():
    (x_low, t_low), (x_high, t_high) = purchases_in_example((0, 0.5, 0, INF, 3))
    assert 0.4 * x_low**-0.8 == pytest.approx(3)
    assert 0.75 * x_high**-0.75 == pytest.approx(3)
    assert (t_low, t_high) == pytest.approx((0.5 + 3 * x_low, 0.5 + 3 * x_high))


@pytest.mark.parametrize(
    ("offer", "expected"),
    [
        pytest.param((0.4, 1.9, 0.1, 1.25, INF), [(0.1, 1.25), (0.4, 1.9)], id="unsorted"),
        pytest.param((0.1, 1.25, 0.4, 1.0, INF), [(0.4, 1.0), (0.4, 1.0)], id="larger is cheaper"),
        pytest.param((0.3, INF, 0.1, 1.0, INF), [(0.1, 1.0), (0.1, 1.0)], id="no first bundle"),
        pytest.param((0.3, INF, 0.5, INF, INF), [(0, 0), (0, 0)], id="no bundle"),
        pytest.param((0.1, 1.0, 0.1, 1.8, 0.0), [(0.1, 1.0), (1, 1.8)], id="same size, dearer"),
        pytest.param((0, 0, 1, 2.9, INF), [(0, 0), (1, 2.9)], id="only the high type"),
        pytest.param((-1, -1, INF, 1.0, -INF), [(1, 1), (1, 1)], id="out of range"),
    ],
)
def test_an_untidy_offer_sells_as_written(offer, expected):
    np.testing.assert_allclose(purchases_in_example(offer), expected, atol=1e-6)


def test_absent_parts_survive_a_round_trip_and_the_input_is_left_alone():
    env = gym.make("Screening-v0", types=3).unwrapped
    offers = np.array([[0.1, 1, 0.5, INF, 0.3, 1.4, INF], [0.1, 1, 0.1, 1, 0.3, INF, 2.5]])
    before = offers.copy()
    np.testing.assert_allclose(env.decode(env.encode(offers)), before)
    np.testing.assert_array_equal(offers, before)


def test_the_fixed_market_is_section_5():
    hidden = markets(3, randomize=False).hidden()
    expected = {"a": [2, 3], "b": [0.2, 0.25], "weights": [0.7, 0.3], "cost": 1.5}
    assert list(hidden) == list(expected)
    for name, values in expected.items():
        np.testing.assert_allclose(hidden[name], [values] * 3, rtol=1e-15)


def test_random_markets_fill_their_ranges_independently():
    a, b, weights, cost = markets(4000).hidden().values()
    drawn = np.array([a[:, 0], a[:, 1] / a[:, 0], b[:, 0], b[:, 1] - b[:, 0], weights[:, 0], cost])
    low, high = np.array([[1.6, 1.3, 0.15, 0.025, 0.6, 1.2], [2.4, 1.7, 0.25, 0.075, 0.8, 1.8]])
    unit = (drawn.T - low) / (high - low)
    assert ((unit > 0) & (unit < 1)).all()
    levels = np.linspace(0, 1, 5)
    np.testing.assert_allclose(np.quantile(unit, levels, axis=0).T, [levels] * 6, atol=0.03)
    np.testing.assert_allclose(np.corrcoef(drawn), np.eye(6), atol=0.06)


@pytest.mark.parametrize("types", [3, 32])
def test_many_types_keep_single_crossing(types):
    a, b, weights, _ = markets(500, types=types).hidden().values()
    assert (np.diff(a) > 0).all()
    assert (np.diff(b) == 0).all()
    assert (np.abs(a[:, -1] / a[:, 0] - 1.8) < 0.5).all()
    assert (weights > 0).all()
    np.testing.assert_allclose(weights.sum(axis=1), 1)


def test_the_seller_starts_with_the_weights_and_the_cost_and_nothing_else():
    env = gym.make("Screening-v0", observe="profit").unwrapped
    seen = dict(zip(env.observation_names, env.reset(seed=4)[0], strict=True))
    (low, high), cost = env.hidden()["weights"], env.hidden()["cost"]
    known = {"weight_1": low, "weight_2": high, "cost": cost, "time_left": 1}
    assert {name: entry for name, entry in seen.items() if entry} == pytest.approx(known)
    assert not any(name.startswith(("bought", "paid")) for name in seen)


@pytest.mark.parametrize("types", [1, 33])
def test_too_few_or_too_many_types_are_refused(types):
    with pytest.raises(ValueError, match=r"types.*>= 2 and <= 32"):
        gym.make("Screening-v0", types=types)


@pytest.mark.parametrize(("settings", "share"), [({}, 0.73), ({"randomize": False}, 1.0)])
def test_the_best_constant_offer(settings, share):
    result = pricing_gym.evaluate("best-fixed", "Screening-v0", 8000, 0, settings | {"horizon": 1})
    assert result.returns.mean() / result.ceilings.mean() == pytest.approx(share, abs=0.008)


def test_many_types_can_be_drawn():
    env = gym.make("Screening-v0", types=9, render_mode="rgb_array")
    env.reset(seed=0)
    before = env.render()
    env.step(env.unwrapped.encode([0.1, 1.0, *[0, INF] * 8, INF]))
    assert (env.render() != before).any()


def test_a_choice_that_rounding_could_change_is_made_with_exact_powers():
    env, rng = markets(400), np.random.default_rng(0)
    a, b = env.hidden()["a"][:, 0], env.hidden()["b"][:, 0]
    x = rng.uniform(0.01, 0.9, 400)
    actions = env.encode(np.column_stack([x, a * x**b + 1e-6, x, np.full((400, 2), INF)]))
    offers, (bought, _) = env.decode(actions).tolist(), sales(env, env.step(actions)[0])
    buys = [
        a * x**b - t >= -1e-6
        for a, b, (x, t, *_) in zip(a.tolist(), b.tolist(), offers, strict=True)
    ]
    assert 50 < sum(buys) < 350
    assert (bought[:, 0] > 0).tolist() == buys
