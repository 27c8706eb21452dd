import itertools

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import linprog

import pricing_gym
from pricing_gym.core.registry import market_spec
from tests.pricing_gym.bundles.reference import SCHEDULES, article_values, totals, trade


def solve(schedule, k, **settings):
    market = market_spec(f"{schedule}Bundle-v0", settings).build()
    profit, parameters = market.solve(np.sort(k)[None] * market.settings.articles)
    return profit[0], parameters[0]


def tariff_candidates(schedule, values):
    """Every corner of the landscape, and a grid in case the corners are the wrong ones."""
    whole = values.sum(axis=1)
    grid = np.linspace(0, whole.max(), 7)
    units = np.r_[np.unique(values), np.linspace(0, 11, 7)]
    if schedule in ("Pure", "Linear"):
        return [(price,) for price in (np.r_[whole, grid] if schedule == "Pure" else units)]
    surplus = [np.maximum(values - p, 0).sum(axis=1) for p in units]
    fixed = surplus if schedule == "TwoPart" else [whole - row for row in surplus]
    return [(x, p) for p, row in zip(units, fixed, strict=True) for x in np.r_[row, grid]]


@pytest.mark.parametrize("schedule", SCHEDULES[:4])
@pytest.mark.parametrize(("consumers", "k_max"), [(1, 0.7), (2, 3.0), (4, 0.1), (6, 0.9)])
def test_a_tariff_optimum_equals_brute_force(schedule, consumers, k_max):
    rng = np.random.default_rng(consumers)
    for trial in range(5):
        k = rng.uniform(0, k_max, consumers)
        if trial == 0:  # Twins, and values that coincide.
            k = np.ceil(4 * k) / 4
        values = article_values(k, 10, 12)
        best = max(
            trade(values, totals(schedule, candidate, 12))[0]
            for candidate in tariff_candidates(schedule, values)
        )
        profit, parameters = solve(schedule, k, articles=12)
        assert profit == pytest.approx(best, rel=1e-9)
        assert trade(values, totals(schedule, parameters, 12))[0] == pytest.approx(best, rel=1e-9)


def best_prices_for(assignment, worth):
    """The most revenue from any prices at which each consumer likes its assigned quantity best."""
    quantities = np.eye(worth.shape[1])
    rows = [quantities[chosen] - other for chosen in assignment for other in quantities]
    limits = np.concatenate([row[n] - row for n, row in zip(assignment, worth, strict=True)])
    bounds = [(0, 0)] + [(0, None)] * (len(quantities) - 1)
    result = linprog(-quantities[list(assignment)].sum(axis=0), rows, limits, bounds=bounds)
    return -result.fun if result.success else 0.0


@pytest.mark.parametrize("k_max", [0.8, 2.0, 6.0])
def test_the_nonlinear_optimum_equals_a_linear_program_over_every_assignment(k_max):
    k = np.random.default_rng(int(k_max)).uniform(0, k_max, 3)
    values = article_values(k, 10, 4)
    worth = np.c_[np.zeros(3), values.cumsum(axis=1)]
    best = max(best_prices_for(one, worth) for one in itertools.product(range(5), repeat=3))
    profit, prices = solve("Nonlinear", k, articles=4)
    assert profit == pytest.approx(best / 12, rel=1e-7)
    assert trade(values, np.r_[0, prices])[0] == pytest.approx(profit)


def test_branch_and_bound_finds_the_best_of_thousands_of_unit_prices():
    k = np.sort(np.random.default_rng(0).uniform(0, 0.7, 60))
    values, buyers = article_values(k, 10, 100), np.arange(60, 0, -1)
    best = dict.fromkeys(["Linear", "TwoPart", "Mixed"], 0.0)
    for p in np.unique(values):
        spent, surplus = p * (values >= p).sum(axis=1), np.maximum(values - p, 0).sum(axis=1)
        below = spent.cumsum() - spent
        revenue = {
            "Linear": spent.sum(),
            "TwoPart": (buyers * surplus + spent.sum() - below).max(),
            "Mixed": (buyers * (values.sum(axis=1) - surplus) + below).max(),
        }
        best = {name: max(best[name], revenue[name]) for name in best}
    for schedule, revenue in best.items():
        assert solve(schedule, k)[0] == pytest.approx(revenue / values.size, rel=1e-11)


def test_a_schedule_earns_no_less_than_one_that_it_can_imitate():
    pure, linear, two_part, mixed, nonlinear = (
        pricing_gym.evaluate("oracle", f"{name}Bundle-v0", 300, env_kwargs={"horizon": 1}).returns
        for name in SCHEDULES
    )
    assert (np.maximum(pure, linear) <= np.minimum(two_part, mixed) + 1e-9).all()
    assert (np.maximum(two_part, mixed) <= nonlinear + 1e-9).all()


@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.parametrize(
    "settings",
    [
        {"consumers": 1},
        {"k_max": 1000, "articles": 3},
        {"k_max": 0.001, "w": 0.001},
        {"w": 1e9, "articles": 2000},
        {"drift": 1.0, "shock_timing": "random", "consumers": 2},
    ],
    ids=["alone", "keen", "tiny", "huge", "drifting"],
)
def test_every_optimum_can_be_posted(schedule, settings):
    settings = settings | {"horizon": 14, "shock_interval": 3}
    result = pricing_gym.evaluate("oracle", f"{schedule}Bundle-v0", 30, env_kwargs=settings)
    np.testing.assert_allclose(result.returns, result.ceilings, rtol=1e-9)


def test_the_oracle_follows_a_reset_to_new_consumers():
    env = gym.make("TwoPartBundle-v0")
    oracle = pricing_gym.make_policy("oracle", env)
    for seed in 0, 1, 0:
        action, _ = oracle.predict(env.reset(seed=seed)[0])
        best, _ = solve("TwoPart", env.unwrapped.hidden()["k"])
        assert env.step(action)[4]["profit"] == pytest.approx(best)


@pytest.mark.parametrize("k_max", [0.7, 1.8])
def test_the_closed_form_for_the_population_is_the_limit_of_many_consumers(k_max):
    market = market_spec("NonlinearBundle-v0", {"k_max": k_max}).build()
    profit, prices = market.population_optimum()
    many, their_prices = solve("Nonlinear", k_max * (np.arange(50_000) + 0.5) / 50_000, k_max=k_max)
    assert profit == pytest.approx(many, rel=1e-4)
    np.testing.assert_allclose(prices, their_prices, rtol=1e-4)


@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.parametrize("drift", [0.0, 0.4])
def test_best_fixed_earns_the_population_optimum(schedule, drift):
    env_id, settings = f"{schedule}Bundle-v0", {"shock_interval": 1, "horizon": 16, "drift": drift}
    promised, _ = market_spec(env_id, settings).build().population_optimum()
    earned = pricing_gym.evaluate("best-fixed", env_id, 4000, env_kwargs=settings).returns / 16
    assert earned.mean() == pytest.approx(promised, abs=4 * earned.std() / np.sqrt(earned.size))
