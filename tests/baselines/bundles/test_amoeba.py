import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import minimize

import pricing_gym
from pricing_baselines.bundles import paper
from pricing_gym.core.errors import InputError


def search(env_id, profit_of, periods, shocks=(), options=None, **settings):
    """The prices that amoeba posts when `profit_of(prices, period)` stands in for the market."""
    env = gym.make(env_id, **settings).unwrapped
    amoeba = pricing_gym.make_policy("amoeba", env, seed=0, **(options or {}))
    seen = dict.fromkeys(env.observation_names, 0.0)
    state, posted = None, []
    for period in range(periods):
        if "since_shock" in seen:
            seen["since_shock"] = 0.0 if period in (0, *shocks) else 0.5
        action, state = amoeba.predict(np.array(list(seen.values())), state)
        posted.append(env.decode(action))
        seen["profit[-1]"] = profit_of(posted[-1], period)
    return np.array(posted)


def hill(prices, period=0):
    """A ridge with ripples, on which a search needs every kind of move."""
    x, y = (prices[0] - 70) / 30, prices[1] - 3
    return 5 - (x - y) ** 2 - 0.3 * y**2 + 0.3 * np.sin(17 * x) * np.cos(13 * y)


def test_on_a_smooth_hill_the_trials_are_those_of_scipys_nelder_mead():
    def smooth(prices, period=0):
        return 9 - ((prices[0] - 70) / 30 - prices[1] + 3) ** 2 - 0.3 * (prices[1] - 3) ** 2

    def loss(prices):
        theirs.append(prices.copy())
        return -smooth(prices)

    ours, theirs = search("TwoPartBundle-v0", smooth, 30, options={"phi": 0.1}), []
    settings = {"initial_simplex": ours[:3], "maxfev": 30}
    minimize(loss, ours[0], method="Nelder-Mead", options=settings)
    np.testing.assert_allclose(ours, theirs)


def plain_amoeba(vertices, profit_of, cycles):
    """The search as an ordinary loop. It returns every point measured, and counts its shrinks."""
    measured, shrinks = [], 0

    def measure(point):
        measured.append(point.copy())
        return np.float32(profit_of(point))

    def move(worst, factor):
        centroid = np.delete(vertices, worst, axis=0).mean(axis=0)
        trial = np.abs(centroid + factor * (vertices[worst] - centroid))
        if (profit := measure(trial)) > profits[worst]:
            vertices[worst], profits[worst] = trial, profit
        return profit

    profits = [measure(vertex) for vertex in vertices]
    for _ in range(cycles):
        worst, runner_up, best = np.argsort(profits)
        reflected = move(worst, -1)
        if reflected > profits[best]:
            move(worst, 2)
        elif reflected <= profits[runner_up] and profits[worst] >= move(worst, 0.5):
            shrinks += 1
            for other in sorted([worst, runner_up]):
                vertices[other] = (vertices[other] + vertices[best]) / 2
                profits[other] = measure(vertices[other])
    return np.array(measured), shrinks


def test_on_a_rough_hill_the_trials_are_those_of_a_plain_loop():
    shrinks = 0
    for phi in 0.02, 0.1, 0.3, 0.5, 0.7:
        ours = search("TwoPartBundle-v0", hill, 60, options={"phi": phi})
        plain, shrunk = plain_amoeba(ours[:3].copy(), hill, 14)
        np.testing.assert_allclose(ours[: len(plain)], plain)
        shrinks += shrunk
    assert shrinks >= 3


def test_a_collapsed_simplex_holds_its_best_vertex():
    posted = search("TwoPartBundle-v0", hill, 300)
    assert (posted[-50:] == posted[-1]).all()
    assert hill(posted[-1]) == pytest.approx(max(map(hill, posted)), rel=1e-6)
    sooner = search("TwoPartBundle-v0", hill, 300, options={"tolerance": 1e-2})
    assert len(np.unique(sooner, axis=0)) < len(np.unique(posted, axis=0)) / 2


def test_prices_are_halved_while_no_vertex_sells():
    posted = search("TwoPartBundle-v0", lambda prices, _: float(prices[0] < 1), 9)
    np.testing.assert_allclose(posted[3:], posted[:-3] / 2)


@pytest.mark.parametrize("centre", ["vertex", "start"])
def test_a_shock_redraws_within_phi_of_the_centre(centre):
    options = {"phi": 0.05, "centre": centre}
    posted = search("TwoPartBundle-v0", hill, 303, shocks=[300], options=options)
    start = paper.table_1_prices("TwoPart", 10, 0.7, 100)
    assert np.abs(posted[299] / start - 1).max() > 0.12
    for drawn, around in (posted[:3], start), (posted[300:], posted[299]):
        spread = np.abs(drawn / (start if centre == "start" else around) - 1)
        assert 0.02 < spread.max() <= 0.05 + 1e-6


@pytest.mark.parametrize("shock", [7, 25, 250])
def test_resampling_notices_an_unsignalled_shock(shock):
    def moving_peak(prices, period):
        peak = (50, 3) if period < shock else (90, 5)
        return (3 if period < shock else 2) / (1 + ((prices / peak - 1) ** 2).sum())

    looking, blind = (
        search("TwoPartBundle-v0", moving_peak, 600, options=options, signal_shocks=False)[-1]
        for options in ({}, {"resample": 0})
    )
    np.testing.assert_allclose(looking, (90, 5), rtol=0.01)
    assert np.abs(blind / (90, 5) - 1).max() > 0.1


def test_resampling_only_adds_repeats_while_nothing_changes():
    signalled = search("TwoPartBundle-v0", hill, 40)
    unsignalled = search("TwoPartBundle-v0", hill, 50, options={"resample": 4}, signal_shocks=False)
    np.testing.assert_array_equal(np.delete(unsignalled, np.s_[4::5], axis=0), signalled)


@pytest.mark.parametrize("schedule", paper.SCHEDULES)
def test_resampling_raises_no_false_alarm_in_the_market(schedule):
    settings = {"articles": 5, "shock_interval": 10**6, "horizon": 5000, "signal_shocks": False}
    env = gym.make_vec(f"{schedule}Bundle-v0", 16, **settings)
    amoeba = pricing_gym.make_policy("amoeba", env, tolerance=1e-4)
    observations, state, posted = env.reset(seed=0)[0], None, []
    for _ in range(1500):
        actions, state = amoeba.predict(observations, state)
        observations, *_ = env.step(actions)
        posted.append(actions)
    assert (np.array(posted[-100:]) == posted[-1]).all()


@pytest.mark.parametrize(
    ("schedule", "interval", "phi"),
    [("Pure", 31, 0.3), ("Pure", 32, 0.9), ("Mixed", 10**7, 0.4), ("Nonlinear", 100, 0.02)],
)
def test_phi_defaults_to_table_3(schedule, interval, phi):
    env = gym.make(f"{schedule}Bundle-v0", shock_interval=interval)
    assert pricing_gym.make_policy("amoeba", env).phi == phi


@pytest.mark.parametrize("schedule", paper.SCHEDULES)
@pytest.mark.parametrize("k_max", [0.001, 1.0, 50.0])
def test_amoeba_sells_at_any_k_max(schedule, k_max):
    settings = {"k_max": k_max, "horizon": 100, "articles": 10}
    assert pricing_gym.evaluate("amoeba", f"{schedule}Bundle-v0", 4, 0, settings).returns.min() > 0


def test_simplexes_that_would_not_fit_in_memory_are_refused():
    env = gym.make_vec("NonlinearBundle-v0", 8, articles=10_000)
    with pytest.raises(InputError, match="at most 5 episodes"):
        pricing_gym.make_policy("amoeba", env).predict(env.reset(seed=0)[0])
