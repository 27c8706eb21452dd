import gymnasium as gym
import numpy as np
import pytest

import pricing_gym
from pricing_baselines.screening.example import run_on_example
from pricing_gym.markets.screening.buyers import Buyers
from pricing_gym.markets.screening.optimum import second_best
from tests.pricing_gym.screening.reference import markets, sales

SCHEMES = ["discrete-step", "tariff-adjustment"]


def play(name, horizon, count=200, types=2, **options):
    """The markets, and each period's offers in money, purchases and profits."""
    env = markets(count, horizon=horizon, types=types)
    policy, (observations, _) = pricing_gym.make_policy(name, env, **options), env.reset(seed=0)
    state, periods = None, []
    for _ in range(horizon):
        actions, state = policy.predict(observations, state)
        observations, profits, *_ = env.step(actions)
        periods.append((env.decode(actions), next(sales(env, observations)), profits))
    return Buyers(**env.hidden()), *map(np.array, zip(*periods, strict=True))


def value(buyers, buyer, x):
    return buyers.a[:, buyer] * x ** buyers.b[:, buyer]


@pytest.mark.parametrize(
    ("preset", "low", "high", "profit", "periods"),
    [
        ("A", (0.1297, 1.3238), (0.3969, 1.8858), 1.1777, 41),
        ("B", (0.1337, 1.3255), (0.3969, 1.8480), 1.1633, 31),
    ],
)
def test_the_sets_of_section_5(preset, low, high, profit, periods):
    run = run_on_example("tariff-adjustment", preset=preset)
    np.testing.assert_allclose(np.transpose([run.bought[-1], run.paid[-1]]), [low, high], atol=6e-5)
    assert run.profit[-1] == pytest.approx(profit, abs=5e-5)
    assert run.search_periods == periods


def test_set_b_passes_through_the_papers_point():
    run = run_on_example("tariff-adjustment", preset="B")
    assert round(run.profit[25 - 1], 2) == 0.36
    assert np.flatnonzero(run.bought[:, 0] == 0).tolist() == [25 - 1]


@pytest.mark.parametrize(
    ("name", "share"), [("discrete-step", 0.937), ("tariff-adjustment", 0.944)]
)
def test_shares_on_random_markets(name, share):
    result = pricing_gym.evaluate(name, "Screening-v0", 1000)
    assert result.returns.mean() / result.ceilings.mean() == pytest.approx(share, abs=0.005)


@pytest.mark.parametrize(("h_alpha", "h_delta"), [(0.3, 0.03), (0.1, 0.05), (0.05, 0.01)])
def test_proposition_1_holds_once_corrected(h_alpha, h_delta):
    buyers, offers, *_ = play("tariff-adjustment", 400, alpha=6, h_alpha=h_alpha, h_delta=h_delta)
    np.testing.assert_array_equal(offers[-2], offers[-1])
    x, t = offers[-1, :, :4:2], offers[-1, :, 1:4:2]
    (best_x, best_t), (a, b, *_) = second_best(buyers), buyers
    upper_x = ((a * b * best_x ** (b - 1) - h_alpha) / (a * b)) ** (1 / (b - 1))
    upper_low, slack = value(buyers, 0, upper_x[:, 0]), 1e-6
    assert ((best_x - slack <= x) & (x < upper_x)).all()
    assert ((best_t[:, 0] - h_delta < t[:, 0]) & (t[:, 0] < upper_low + slack)).all()

    rise = value(buyers, 1, best_x[:, 1]) - value(buyers, 1, upper_x[:, 0])
    rent = value(buyers, 1, best_x[:, 0]) - best_t[:, 0]
    assert (upper_low + rise - 2 * h_delta < t[:, 1]).all()
    assert (t[:, 1] < value(buyers, 1, upper_x[:, 1]) - rent).all()
    assert (t[:, 1] > value(buyers, 1, upper_x[:, 0]) - rent).all(), "the bound in our copy fails"


def test_the_printed_final_step_drives_the_high_type_to_the_low_bundle():
    run, env = run_on_example("tariff-adjustment", preset="A"), markets(1, randomize=False)
    parted = np.flatnonzero(run.bought[1::2, 1] > run.bought[1::2, 0])[0] * 2 + 1
    (x_low, x_high), t_low = run.bought[parted], run.paid[parted, 0]
    alpha = 4 - 0.15 * (parted // 2)
    beta, delta = alpha + 0.7 / 0.3 * (alpha - 1.5), t_low - alpha * x_low
    printed = (beta - 0.15) * x_high + delta + x_high * 0.15
    observations, *_ = env.step(env.encode([[x_low, t_low, x_high, printed, beta - 0.15]]))
    np.testing.assert_allclose(next(sales(env, observations)), [[x_low, x_low]])
    assert run.bought[parted + 1, 1] > x_high


def test_a_refused_first_tariff_is_cut_until_the_low_type_buys():
    run = run_on_example("tariff-adjustment", delta=1.25)
    assert (run.bought[:5, 0] > 0).tolist() == [False] * 4 + [True]
    assert run.paid[4, 0] == pytest.approx(0.85 + 4 * run.bought[4, 0])


def test_discrete_steps_end_on_the_best_grid_points_and_the_right_curves():
    tolerance, step = 1e-6, 0.02
    options = {"x1": step, "delta_x": step, "tolerance": tolerance}
    buyers, offers, bought, _ = play("discrete-step", 900, count=60, **options)
    x_low, t_low, x_high, t_high, _ = offers[-1].T
    np.testing.assert_allclose(bought[-1].T, [x_low, x_high], atol=1e-6)
    np.testing.assert_allclose(t_low, value(buyers, 0, x_low), atol=2e-5)  # Eq. 5
    rise = value(buyers, 1, x_high) - value(buyers, 1, x_low)
    np.testing.assert_allclose(t_high - t_low, rise, atol=3e-6)  # Eq. 6
    assert (np.abs(bought[-1] - second_best(buyers).quantities) < 0.6 * step).all()


def test_discrete_step_keeps_the_low_type_once_the_first_price_is_found():
    _, _, bought, _ = play("discrete-step", 100)
    first_price_tests = int(np.ceil(np.log2(3 / 0.008)))
    assert (bought[first_price_tests:, :, 0] > 0).all()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("discrete-step", {"x1": 1}),
        ("discrete-step", {"delta_x": 1}),
        ("discrete-step", {"x1": 1e-4, "delta_x": 0.3}),
        ("discrete-step", {"tolerance": 0.5}),
        ("tariff-adjustment", {"alpha": 0.01, "delta": 3}),
        ("tariff-adjustment", {"h_alpha": 50}),
        ("tariff-adjustment", {"alpha": 1000, "h_alpha": 100, "delta": 0}),
        ("tariff-adjustment", {"h_delta": 50}),
    ],
)
def test_extreme_options_still_settle_on_an_offer_that_earns(name, options):
    _, offers, _, profits = play(name, 150, count=50, **options)
    np.testing.assert_array_equal(offers[-2], offers[-1])
    assert profits[-1].mean() > 0


def test_with_more_types_tariffs_find_the_best_quantities_bunched_ones_included():
    options = {"alpha": 8, "delta": 0.7, "h_alpha": 0.01, "h_delta": 0.003}
    buyers, offers, bought, _ = play("tariff-adjustment", 5000, 60, types=5, **options)
    np.testing.assert_array_equal(offers[-2], offers[-1])
    best = second_best(buyers).quantities
    served = best[:, 0] > 0.04  # The first tariff may already sell this much.
    assert (np.diff(best[served]) == 0).any(axis=1).sum() > 5
    np.testing.assert_allclose(bought[-1][served], best[served], rtol=0.05)


@pytest.mark.parametrize("types", [3, 32])
@pytest.mark.parametrize("options", [{}, {"h_delta": 0}, {"h_alpha": 50}, {"alpha": 0.01}])
def test_with_more_types_the_search_ends_and_everyone_buys(types, options):
    _, offers, bought, profits = play("tariff-adjustment", 500, 40, types=types, **options)
    np.testing.assert_array_equal(offers[-2], offers[-1])
    assert (bought[-1] > 0).all()
    assert (profits[-1] > 0).all()


@pytest.mark.parametrize(
    ("name", "settings", "reason"),
    [
        ("discrete-step", {"types": 3}, "two buyer types.*types=3"),
        *((name, {"observe": "profit"}, "observe='sales'") for name in SCHEMES),
    ],
)
def test_a_market_that_does_not_fit_is_a_clear_error(name, settings, reason):
    assert name not in pricing_gym.list_policies("Screening-v0", **settings)
    with pytest.raises(ValueError, match=reason):
        pricing_gym.make_policy(name, gym.make("Screening-v0", **settings))


def test_an_option_overrides_its_preset_and_an_unknown_preset_is_named():
    env = gym.make("Screening-v0")
    options = pricing_gym.make_policy("tariff-adjustment", env, preset="B", delta=0.5).options
    assert (options.alpha, options.delta) == (6, 0.5)
    with pytest.raises(ValueError, match=r"preset='C'.*'A' or 'B'"):
        pricing_gym.make_policy("tariff-adjustment", env, preset="C")
