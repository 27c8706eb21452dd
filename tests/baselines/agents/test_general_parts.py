"""The general recipe's parts, each against a slow reference."""

from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest

from pricing_baselines.agents.assembly import Assembly
from pricing_baselines.agents.moves import first_own_outcome
from pricing_gym.core.registry import market_spec
from pricing_gym.play.simulation import Simulation

FEATURES, ACTION = {"trials": {}, "statistics": {}, "gaps": {}, "phase": {}}, {"anchored": {}}
BUNDLE = {"horizon": 14, "shock_interval": 7}
MARKETS = {
    "one price": ("LinearDemand-v0", {}),
    "paired": ("MultiProductDemand-v0", {"products": 3}),
    "unpaired, with context": ("Screening-v0", {"horizon": 12}),
    "shocks": ("TwoPartBundle-v0", BUNDLE),
    "in turn": ("MultiProductDemand-v0", {}),
    "long": ("NonlinearBundle-v0", BUNDLE),
    "long, with sales": (
        "NonlinearBundle-v0",
        {"horizon": 80, "shock_interval": 40, "observe": "sales"},
    ),
}


def play(market, lanes=(0, 1, 2), features=FEATURES, action=ACTION):
    """Each period's assembly, and the first lane's outputs, action, observation and inputs."""
    simulation = Simulation(market_spec(*MARKETS[market]), len(lanes))
    simulation.seed(lanes)
    simulation.reset()
    start = np.full(len(simulation.market.parameter_names), -0.3)
    assembly = Assembly(simulation.spec.build(), start, features, action)
    seen = simulation.observations[0]
    memory, generators = assembly.start(seen), [np.random.default_rng(lane) for lane in lanes]
    while simulation.periods_left:
        outputs = np.array([one.uniform(-0.6, 0.6, assembly.form.size) for one in generators])
        posted = assembly.action(outputs, seen, memory).copy()
        simulation.post(posted)
        simulation.step()
        assembly.update(seen, memory)
        yield assembly, outputs[0], posted[0], seen[0].copy(), assembly.inputs(seen, memory)[0]


def searches(market, **parts):
    """The same, with the search's trials before the period and after it."""
    trials = []
    for assembly, outputs, posted, seen, inputs in play(market, **parts):
        named = dict(zip(assembly.setup.observation_names, seen.tolist(), strict=True))
        sold = [named[f"{entry.name}[-1]"] for entry in assembly.setup.market.outcome_entries]
        trial = {"action": posted, "profit": named["profit[-1]"], "sold": sold, "outputs": outputs}
        before, trials = trials, [] if named.get("since_shock") == 0 else [*trials, trial]
        yield before, trial, trials, inputs


@pytest.mark.parametrize("market", MARKETS)
def test_a_lane_s_inputs_do_not_depend_on_its_batch(market):
    for alone, together in zip(play(market, [4]), play(market, [4, 5, 6]), strict=True):
        np.testing.assert_array_equal(alone[-1], together[-1])
        assert alone[-1].size < 100


def gap_in_turn(trials):
    """The best trial, its gaps, the one in turn, and the moves that have failed there in a row."""
    failed, best, gaps, turn = {}, None, [], None
    for trial in trials:
        played = turn[1] if turn else 0
        if best is None or trial["profit"] > best["profit"]:
            best, failed[played] = trial, []
            gaps = list(pairwise([0, *np.flatnonzero(trial["sold"][1:]) + 1]))
        else:
            failed.setdefault(played, []).append(trial["outputs"][:4])
        turn = next((gap for gap in gaps if gap[1] > played), gaps[0] if gaps else None)
    return best, gaps, turn, failed.get(turn[1], []) if turn else []


def test_gaps_show_the_best_trial_s_sales_around_the_gap_in_turn():
    failures = 0
    for _, _, trials, inputs in searches("long, with sales", features={"gaps": {}}):
        best, gaps, turn, failed = gap_in_turn(trials)
        wanted, failures = [], failures + len(failed)
        if turn:
            place, raised = gaps.index(turn), best["action"] + 0.3
            for other in range(place - 1, place + 3):
                if 0 <= other < len(gaps):
                    first, stop = gaps[other]
                    extent = (stop if other < place else stop - first) / 100
                    wanted += [
                        extent,
                        best["sold"][stop],
                        raised[first:stop].mean(),
                        raised[stop - 1],
                    ]
                else:
                    wanted += [0] * 4
            wanted += [sum(best["sold"][turn[1] :]), len(failed), *(failed[-1] if failed else [])]
        wanted += [0] * (inputs.size - len(wanted))
        np.testing.assert_allclose(inputs, wanted, rtol=1e-4, atol=1e-5)
    assert failures


@pytest.mark.parametrize("form", [{"bump": {}}, {"knots": {"count": 2}}])
def test_with_another_action_form_the_sales_are_in_bins_and_not_in_gaps(form):
    *_, sold = next(play("long, with sales", action=form))
    *_, unsold = next(play("long", action=form))
    assert sold.size == unsold.size + 12


def numbered(stem, count):
    return [f"{stem}_{number}" for number in range(count)]


@pytest.mark.parametrize(
    ("names", "first"),
    [
        ([f"{number} sold" for number in range(40)], 0),
        (numbered("bought", 41), 1),
        ([*numbered("quantity", 40), *numbered("covariate", 3)], 0),
        (["visits", *numbered("sold", 40), "returns"], 1),
        (numbered("sold", 39), None),
        (numbered("sold", 80), None),
        ([f"{number} sold" for number in range(41)], None),
    ],
)
def test_outcomes_are_paired_with_prices_only_where_their_names_say_how(names, first):
    market = SimpleNamespace(outcome_entries=[SimpleNamespace(name=name) for name in names])
    assert first_own_outcome(SimpleNamespace(start=np.zeros(40), market=market)) == first


def test_the_largest_move_of_a_long_schedule_is_still_a_price():
    market, form = market_spec("NonlinearBundle-v0").build(), {"anchored": {"step_range": 20}}
    assembly = Assembly(market, np.resize([-1.0, 0.0], 100), FEATURES, form)
    seen = np.zeros((1, len(assembly.setup.observation_names)), np.float32)
    posted = assembly.action(np.ones((1, 5)), seen, assembly.start(seen))
    assert set(posted[0]) == {-1, 0, 1}


def test_the_phase_turns_by_the_golden_angle_from_each_shock():
    for _, _, trials, inputs in searches("shocks", features={"phase": {}}):
        angle = np.radians(137.50776) * len(trials)
        np.testing.assert_allclose(inputs, [np.cos(angle), np.sin(angle)], atol=1e-5)


@pytest.mark.parametrize(
    ("spec", "step_range"),
    [
        (["PureBundle-v0"], np.log(100)),
        (["MixedBundle-v0"], np.log(50)),
        (["LinearDemand-v0"], 2.5),
        (["NonlinearBundle-v0"], 2.5),
        (["LinearDemand-v0", {"horizon": 10_000}], np.log(100)),
    ],
)
def test_a_longer_search_for_fewer_prices_has_a_wider_range_of_steps(spec, step_range):
    market = market_spec(*spec).build()
    assembly = Assembly(market, np.zeros(len(market.parameter_names)), FEATURES, ACTION)
    seen = np.zeros((1, len(assembly.setup.observation_names)), np.float32)
    outputs = np.ones((1, assembly.form.size))
    outputs[0, -2] = -1
    finest = assembly.action(outputs, seen, assembly.start(seen))
    step = 0.07 * np.exp(-step_range)
    np.testing.assert_allclose(finest.max(), np.expm1(2 * step) if finest.size > 32 else step)


@pytest.mark.parametrize("market", MARKETS)
def test_the_action_is_a_move_from_between_the_last_and_the_best(market):
    form = {"anchored": {"scale": 0.1, "step_range": 2.5}}
    for before, trial, _, _ in searches(market, action=form):
        *move, size, slide = trial["outputs"]
        wanted, step = np.full(trial["action"].size, -0.3), 0.1 * np.exp(2.5 * size)
        if before:
            share = np.clip(0.5 + 2 * slide, 0, 1)
            best = max(before, key=lambda one: one["profit"])
            wanted = share * best["action"] + (1 - share) * before[-1]["action"]
        if market == "in turn":
            wanted[(len(before) - np.arange(3)) % 10] += step * np.array(move[:3])
            wanted += step * move[3] / 10
        elif market.startswith("long"):
            places, reach = (np.arange(100) + 0.5) / 100, 0.02 * 15 ** ((move[1] + 1) / 2)
            inside = abs(places - (move[0] + 1) / 2) < reach
            if market != "long" and (turn := gap_in_turn(before)[2]):
                first, stop = np.array(turn) / 100 + 0.2 * np.array(move[:2])
                inside = (first < places) & (places < stop)
            wanted[inside] = (wanted[inside] + 1) * np.exp(2 * step * move[2]) - 1
        else:
            wanted += step * np.array(move)
        np.testing.assert_allclose(trial["action"], wanted.clip(-1, 1), atol=1e-12)


@pytest.mark.parametrize("market", ["one price", "paired", "unpaired, with context", "shocks"])
def test_statistics_are_the_search_s_weighted_moments(market):
    for _, _, trials, inputs in searches(market, features={"statistics": {"rates": [0, 0.3]}}):
        if not trials:
            assert not inputs.any()
            continue
        wanted = []
        actions = np.array([one["action"] + 0.3 for one in trials])
        responses = np.array([[one["profit"], *one["sold"]] for one in trials])
        for rate in 0, 0.3:
            weights = np.zeros(0)
            for count in range(1, len(trials) + 1):
                newest = max(1 / count, rate)
                weights = np.append(weights * (1 - newest), newest)
            moves, gains = actions - weights @ actions, responses - weights @ responses
            variance = weights @ moves**2
            slopes = (gains.T * weights) @ moves / (variance + 2e-4)
            wanted += [*weights @ responses]
            if market in ("one price", "paired"):
                wanted += [*np.diag(slopes[1:])]
            wanted += [*np.column_stack([weights @ actions, variance**0.5, slopes[0]]).ravel()]
        np.testing.assert_allclose(inputs, wanted, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("market", ["shocks", "in turn", "long"])
def test_trials_show_the_search_so_far_and_nothing_of_the_one_before(market):
    def root(difference):
        return difference / np.sqrt(np.abs(difference) + 1e-3)

    def digest(values):
        if market == "in turn":
            return np.array(values)[(len(trials) - np.arange(3)) % 10]
        if not len(values):
            return []
        edges = np.arange(13) * len(values) // 12
        return [np.mean(run) for run in np.split(values, edges[1:-1])]

    for _, last, trials, inputs in searches(market, features={"trials": {}}):
        count, span = len(trials), 20 if market == "in turn" else 7
        wanted = [count / span, 1 / (1 + count)]
        if trials:
            profits = [one["profit"] for one in trials]
            top, now, misses = max(profits), profits[-1], count - 1 - np.argmax(profits)
            wanted += [top, now, 1 / (1 + misses), misses, root(now - top)]
            wanted += [(1 - count / span) * (profit - profits[0]) for profit in (top, now)]
            wanted += [] if market == "in turn" else [count / span]  # The context: since_shock.
            if market == "shocks":
                best = trials[np.argmax(profits)]["action"]
                wanted += [*last["action"] + 0.3, *best, *root(last["action"] - best)]
            else:
                wanted += [*digest(last["action"] + 0.3), *digest(last["sold"]), *last["outputs"]]
            for earlier in trials[-2:-4:-1]:
                moved = root(earlier["action"] - last["action"])
                told = moved if market == "shocks" else earlier["outputs"]
                wanted += [root(earlier["profit"] - now), *told]
        wanted += [0] * (inputs.size - len(wanted))
        np.testing.assert_allclose(inputs, wanted, rtol=1e-4, atol=1e-5)
