"""Every seller played from outside: the batched game, and the PettingZoo form's state."""

import copy

import numpy as np
import pytest

import pricing_gym
from tests.variations import RIVAL_IDS, short

DUOPOLY = "FiniteDuopoly-v0"


@pytest.mark.parametrize("env_id", RIVAL_IDS)
@pytest.mark.parametrize("levels", [None, 7])
def test_each_lane_equals_the_pettingzoo_form_across_autoresets(env_id, levels):
    settings = {**short(env_id), "levels": levels}
    game = pricing_gym.make_game(env_id, num_envs=3, num_threads=2, **settings)
    twins = [pricing_gym.parallel_env(env_id, **settings) for _ in range(3)]
    observations, _ = game.reset(seed=5)
    seen = [twin.reset(seed=5 + lane)[0] for lane, twin in enumerate(twins)]
    game.action_space.seed(0)
    for _ in range(game.market.horizon + 3):
        assert observations in game.observation_space
        actions = game.action_space.sample()
        before, (observations, rewards, terminated, truncated, info) = (
            observations,
            game.step(actions),
        )
        for lane, twin in enumerate(twins):
            np.testing.assert_array_equal(before[:, lane], list(seen[lane].values()))
            np.testing.assert_array_equal(twin.state(), before[:, lane].ravel())
            assert twin.state() in twin.state_space
            if not twin.agents:
                seen[lane] = twin.reset()[0]
                assert not (rewards[:, lane].any() or terminated[lane] or truncated[lane])
                continue
            seen[lane], *rest = twin.step(dict(zip(twin.agents, actions[:, lane], strict=True)))
            assert rewards[:, lane].tolist() == list(rest[0].values())
            assert (terminated[lane], truncated[lane]) == (rest[1]["seller_0"], rest[2]["seller_0"])
            assert info["profit"][:, lane].tolist() == [one["profit"] for one in rest[3].values()]
    game.close()


def test_same_step_autoreset_keeps_every_sellers_last_observation():
    games = [
        pricing_gym.make_game(DUOPOLY, 2, autoreset_mode=mode, max_episode_steps=1)
        for mode in ("NextStep", "SameStep")
    ]
    for game in games:
        game.reset(seed=0)
    plain, same = (game.step(np.zeros((2, 2, 1))) for game in games)
    np.testing.assert_array_equal(same[4]["final_obs"][1], plain[0][:, 1])
    np.testing.assert_array_equal(same[4]["final_info"]["profit"], plain[4]["profit"])
    np.testing.assert_array_equal(same[1], plain[1])
    np.testing.assert_array_equal(same[0], games[0].step(np.zeros((2, 2, 1)))[0])


def test_a_bad_action_names_its_seller_and_lane_and_changes_nothing():
    game = pricing_gym.make_game(DUOPOLY, 4, num_threads=2)
    game.reset(seed=0)
    twin, actions = copy.deepcopy(game), np.zeros((2, 4, 1))
    spoilt = actions.copy()
    spoilt[1, 3] = np.nan
    with pytest.raises(ValueError, match="seller_1 in lane 3"):
        game.step(spoilt)
    with pytest.raises(ValueError, match=r"shape \(2, 4, 1\)"):
        game.step(actions[0])
    np.testing.assert_array_equal(game.step(actions)[0], twin.step(actions)[0])


@pytest.mark.parametrize(
    ("env_id", "keywords", "message"),
    [
        ("FiniteMonopoly-v0", {}, "one seller"),
        (DUOPOLY, {"opponent": "random"}, "no opponent"),
        (DUOPOLY, {"variants": [{"opponent": "random"}]}, "no opponent"),
    ],
)
def test_a_game_needs_rivals_and_takes_no_opponent(env_id, keywords, message):
    with pytest.raises(ValueError, match=message):
        pricing_gym.make_game(env_id, **keywords)
