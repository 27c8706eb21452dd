import numpy as np
import pytest

import pricing_gym
from pricing_baselines.agents.assembly import Assembly
from pricing_gym.core.errors import InputError
from pricing_gym.core.registry import market_spec
from pricing_gym.play.simulation import Simulation
from tests.baselines.agents.exports import SHORT

LANES = 5


def play(env_id, settings, features, action, reward=None, start=-0.2):
    """Random outputs for an episode. Each entry is `(periods, lanes, ...)`."""
    simulation = Simulation(market_spec(env_id, settings), LANES)
    market = simulation.market
    assembly = Assembly(market, [start] * len(market.parameter_names), features, action, reward)
    simulation.track_ceiling = any(term.needs_ceiling for term in assembly.rewards)
    simulation.seed(range(LANES))
    simulation.reset()
    observations, rng = simulation.observations[0], np.random.default_rng(0)
    memory = assembly.start(observations)
    log = []
    while simulation.periods_left:
        inputs = assembly.inputs(observations, memory)
        outputs = rng.uniform(-1, 1, (LANES, assembly.form.size))
        posted = assembly.action(outputs, observations, memory).copy()
        simulation.post(posted)
        simulation.step()
        assembly.update(observations, memory)
        paid = sum(term.pay(simulation, memory) for term in assembly.rewards)
        seen = observations[:, assembly.setup.column("profit[-1]")].astype(float)
        log.append((inputs, outputs, posted, seen, paid))
    names = ("inputs", "outputs", "actions", "profit", "paid")
    return dict(zip(names, map(np.array, zip(*log, strict=True)), strict=True)), market


def best_before(log, period, lane):
    """The period of the best trial since the last shock, or None just after one."""
    trials = range(period - period % SHORT["shock_interval"], period)
    return max(trials, key=lambda trial: log["profit"][trial, lane], default=None)


def each_decision():
    return np.ndindex(SHORT["horizon"], LANES)


def test_features_describe_the_search_since_the_last_shock():
    features = {"clock": None, "best": None, "history": {"periods": 2}}
    log, _ = play("TwoPartBundle-v0", SHORT, features, {"relative": {"to": "start"}})
    for period, lane in each_decision():
        age, best = period % 5, best_before(log, period, lane)
        actions, profit, inputs = (log[key][:, lane] for key in ("actions", "profit", "inputs"))
        assert inputs[period, :2] == pytest.approx([age / 5, 1 / (1 + age)])
        if best is None:
            assert inputs[period, 5:] == pytest.approx([-0.2, -0.2, 0, 0, 0, 0, 0, 0])
            continue
        assert inputs[period, 2:4] == pytest.approx([profit[best], 1 / (period - best)])
        assert (inputs[period, 4] == 1) == (best == period - 1 and age > 1)
        assert inputs[period, 5:7] == pytest.approx(actions[best])
        for back, got in enumerate(inputs[period, 7:].reshape(2, 3), 1):
            trial = period - back if back <= age else best
            wanted = [*(actions[trial] - actions[best]), profit[trial] - profit[best]]
            assert got == pytest.approx(wanted, abs=1e-6)


def test_observation_entries_are_chosen_by_name_and_by_pattern():
    chosen = {"observation": {"only": ["profit[-1]", "f*"]}}
    log, _ = play("TwoPartBundle-v0", SHORT, chosen, {"absolute": None})
    fees = log["actions"][..., 0]
    wanted = np.stack([fees[3], log["profit"][3], fees[2], fees[1], fees[0]], axis=1)
    np.testing.assert_allclose(log["inputs"][4], wanted, rtol=1e-6)


def test_a_move_from_the_best_has_a_step_size_and_holds_the_first_trial():
    form = {"to": "best", "scale": [0.01, 0.02], "step_range": 2, "hold_first": True}
    log, _ = play("TwoPartBundle-v0", SHORT, {"clock": None}, {"relative": form})
    for period, lane in each_decision():
        best, (*direction, step) = best_before(log, period, lane), log["outputs"][period, lane]
        move = np.array(direction) * [0.01, 0.02] * np.exp(2 * step)
        wanted = [-0.2, -0.2] if best is None else log["actions"][best, lane] + move
        assert log["actions"][period, lane] == pytest.approx(wanted)


def test_a_log_move_multiplies_the_last_price():
    form = {"relative": {"to": "last", "scale": 0.05, "log": True}}
    log, market = play("LinearBundle-v0", SHORT, {"clock": None}, form)
    prices = np.array([market.decode(actions) for actions in log["actions"]])
    np.testing.assert_allclose(prices[1:] / prices[:-1], np.exp(0.05 * log["outputs"][1:]))


def test_knots_are_joined_by_lines():
    form = {"knots": {"count": 4, "to": "start", "scale": 0.5}}
    log, _ = play("NonlinearBundle-v0", SHORT | {"articles": 11}, {"clock": None}, form)
    for period, lane in each_decision():
        line = np.interp(np.arange(11), np.linspace(0, 10, 4), log["outputs"][period, lane])
        assert log["actions"][period, lane] == pytest.approx(-0.2 + 0.5 * line)


def test_a_bump_rescales_one_stretch_of_the_best_schedule():
    form = {"bump": {"reach": 0.8, "width": [0.05, 0.2], "height": 0.1}}
    log, _ = play("NonlinearBundle-v0", SHORT, {"clock": None}, form)
    places = (np.arange(100) + 0.5) / 100
    for period, lane in each_decision():
        best, (centre, width, height) = best_before(log, period, lane), log["outputs"][period, lane]
        wanted = np.full(100, -0.2)
        if best is not None:
            inside = np.abs(places - 0.4 * (centre + 1)) < 0.1 * 2**width
            wanted = (log["actions"][best, lane] + 1) * np.exp(0.1 * height * inside) - 1
        assert log["actions"][period, lane] == pytest.approx(wanted)


def test_gain_sums_to_the_profit_above_repeating_the_first_trial():
    form = {"relative": {"to": "best", "hold_first": True}}
    log, _ = play("TwoPartBundle-v0", SHORT, {"clock": None}, form, {"gain": None})
    assert (log["paid"] > 0).any()
    for search in slice(0, 5), slice(5, 10), slice(10, 14):  # The horizon cuts the last one short.
        profit = log["profit"][search]
        wanted = (profit - profit[0]).sum(axis=0)
        np.testing.assert_allclose(log["paid"][search].sum(axis=0), wanted, atol=1e-9)


def test_regret_sums_to_the_profit_less_the_ceiling():
    log, market = play("PureBundle-v0", SHORT, {"clock": None}, {"absolute": None}, {"regret": {}})
    ceilings = pricing_gym.evaluate("random", "PureBundle-v0", LANES, 0, SHORT).ceilings
    wanted = log["profit"].sum(axis=0) - ceilings / market.reward_scale
    np.testing.assert_allclose(log["paid"].sum(axis=0), wanted, atol=1e-5)


def test_terms_of_the_reward_add_up():
    reward = {"profit": None, "charge": {"entry": "profit[-1]", "rate": 0.25}}
    log, _ = play("PureBundle-v0", SHORT, {"clock": None}, {"absolute": None}, reward)
    assert log["profit"].any()
    np.testing.assert_allclose(log["paid"], 0.75 * log["profit"], atol=1e-6)


@pytest.mark.parametrize(
    ("features", "action", "message"),
    [
        ({"histroy": None}, {"absolute": None}, "did you mean 'history'"),
        ({"os:system": None}, {"absolute": None}, "unknown features"),
        ({"posterior": None}, {"absolute": None}, "unknown features"),
        ({"observation": {"only": ["stock"]}}, {"absolute": None}, "unknown observation entry"),
        ({"clock": None}, {"relative": {"scale": [1, 2, 3]}}, "'relative': scale must be one"),
        ({"clock": None}, {"bump": {"width": [0.3, 0.1]}}, "two rising numbers"),
        ({"clock": None}, {"knots": {"count": 1}}, "count=1"),
    ],
)
def test_a_wrong_part_is_named(features, action, message):
    with pytest.raises(InputError, match=message):
        Assembly(market_spec("TwoPartBundle-v0").build(), [0, 0], features, action)
