"""The general recipe's parts, each against a slow reference."""

import numpy as np
import pytest

from pricing_baselines.agents.assembly import Assembly
from pricing_gym.core.registry import market_spec
from pricing_gym.play.simulation import Simulation

FEATURES, ACTION = {"trials": {}, "statistics": {}}, {"anchored": {}}
BUNDLE = {"horizon": 14, "shock_interval": 7}
MARKETS = {
    "one price": ("LinearDemand-v0", {}),
    "paired": ("MultiProductDemand-v0", {"products": 3}),
    "unpaired, with context": ("Screening-v0", {"horizon": 12}),
    "shocks": ("TwoPartBundle-v0", BUNDLE),
    "in turn": ("MultiProductDemand-v0", {}),
    "long": ("NonlinearBundle-v0", BUNDLE | {"observe": "sales"}),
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


@pytest.mark.parametrize("market", MARKETS)
def test_the_action_is_a_move_from_between_the_last_and_the_best(market):
    for before, trial, _, _ in searches(market):
        *move, size, slide = trial["outputs"]
        wanted, step = np.full(trial["action"].size, -0.3), 0.1 * np.exp(2.5 * size)
        if before:
            share = np.clip(0.5 + 2 * slide, 0, 1)
            best = max(before, key=lambda one: one["profit"])
            wanted = share * best["action"] + (1 - share) * before[-1]["action"]
        if market == "in turn":
            wanted[(len(before) - np.arange(3)) % 10] += step * np.array(move[:3])
            wanted += step * move[3] / 10
        elif market == "long":
            places, reach = (np.arange(100) + 0.5) / 100, 0.02 * 15 ** ((move[1] + 1) / 2)
            inside = abs(places - (move[0] + 1) / 2) < reach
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
