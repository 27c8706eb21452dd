import copy

import numpy as np
import pytest

from pricing_gym.core.registry import market_spec
from pricing_gym.play.simulation import Simulation


@pytest.mark.parametrize("env_id", ["NonlinearBundle-v0", "DemandOligopoly-v0"])
@pytest.mark.parametrize("history", [1, 3])
def test_a_window_shows_what_copying_does_through_resets_and_copies(env_id, history):
    spec, rng = market_spec(env_id, {"history": history, "horizon": 500}), np.random.default_rng(0)
    plays = [Simulation(spec, 130, rivals=False, window=window) for window in (False, True)]
    for simulation in plays:
        simulation.seed(range(130))
        simulation.reset()
    for period in range(140):  # Twice through the window's buffer.
        actions = rng.uniform(-1, 1, plays[0].actions.shape)
        plays = copy.deepcopy(plays) if period % 50 == 0 else plays
        kept = np.empty_like(plays[0].observations[0])
        for simulation in plays:
            if period % 25 == 0:
                simulation.reset(np.array([0, 33, 129]))
            for seller, posted in enumerate(actions):
                simulation.post(posted, seller)
            simulation.step(kept)
        np.testing.assert_array_equal(plays[0].observations, plays[1].observations)
        np.testing.assert_array_equal(plays[0].observations[0], kept)


def test_actions_of_any_type_or_layout_are_posted_alike():
    simulation = Simulation(market_spec("TwoPartBundle-v0"), 3)
    actions = np.array([[-3, 0], [1, 2], [0, -1]])
    frozen = np.broadcast_to(actions.astype(float), actions.shape)
    for given in (
        actions,
        actions.tolist(),
        np.asfortranarray(actions, "f4"),
        actions.astype(">f8"),
        frozen,
    ):
        simulation.actions[:] = 0.5
        simulation.post(given)
        np.testing.assert_array_equal(simulation.actions[0], np.clip(actions, -1, 1))
