import copy
import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import pricing_gym
from pricing_baselines.agents import shipped
from pricing_baselines.agents.network import Architecture, Network
from pricing_baselines.agents.stored import read_archive, write_archive
from pricing_gym.core.errors import InputError
from pricing_gym.core.registry import market_spec
from pricing_gym.play.simulation import Simulation
from tests.baselines.agents.exports import SHORT, random_export

ID = "TwoPartBundle-v0"
GENERAL = shipped.all_shipped(general=True)
SHIPPED = {("ppo-general", one.folder.name): one for one in GENERAL} | {
    ("ppo", one.folder.name): one for one in shipped.all_shipped() if one not in GENERAL
}


@pytest.fixture
def file(tmp_path):
    form = {"relative": {"to": "best", "step_range": 1, "log": True}}
    random_export(ID, SHORT, form, lstm=7).write(tmp_path / "agent.npz")
    return tmp_path / "agent.npz"


def returns(policy, episodes=3, seed=0, **settings):
    return pricing_gym.evaluate(policy, ID, episodes, seed, SHORT | settings).returns


def test_tanh_is_within_its_stated_error():
    arrays = {"mean": [0.0], "deviation": [1.0], "dense0.weight": [[1.0]], "dense0.bias": [0.0]}
    architecture = Architecture(clip=1e30, lstm_layers=0, activations=("tanh",))
    network = Network(architecture, {name: np.array(value) for name, value in arrays.items()})
    x = np.r_[np.linspace(-15, 15, 3001), 1e20][:, None].astype(np.float32)
    np.testing.assert_allclose(
        network(x, network.start(len(x))), np.tanh(x.astype(float)), atol=2e-8, rtol=0
    )


def test_a_lane_does_not_depend_on_its_batch(file):
    together = returns(file, 37)
    assert len(set(together)) == 37
    for seed in 0, 17, 36:
        assert returns(file, 1, seed)[0] == together[seed]


def test_a_restarted_lane_forgets_and_the_others_do_not(file):
    def actions(restart):
        env = gym.make_vec(ID, 2, **SHORT)
        policy, state, seen = pricing_gym.make_policy(file, env), None, []
        observations, _ = env.reset(seed=0)
        for period in range(8):
            starts = np.array([False, restart and period == 4])
            if starts.any():
                observations, _ = env.reset(seed=0, options={"reset_mask": starts})
            policy, state = copy.deepcopy((policy, state))
            action, state = policy.predict(observations, state, starts)
            observations, *_ = env.step(action)
            seen.append(action)
        return np.array(seen)

    straight, restarted = actions(False), actions(True)
    np.testing.assert_array_equal(restarted[:, 0], straight[:, 0])
    np.testing.assert_array_equal(restarted[4:, 1], straight[:4, 1])


def test_a_folder_and_either_file_name_the_same_agent(file):
    wanted = returns(file)
    np.testing.assert_array_equal(returns(str(file.parent)), wanted)
    np.testing.assert_array_equal(returns(file.with_suffix(".json")), wanted)
    assert json.loads(file.with_suffix(".json").read_text()) == read_archive(file, 1)[0]


def test_an_agent_plays_other_settings_but_not_other_observations(file):
    assert (returns(file, consumers=3) != returns(file)).all()
    with pytest.raises(InputError, match="other observations, with history=4"):
        returns(file, history=2)
    with pytest.raises(InputError, match=f"trained on {ID}"):
        pricing_gym.evaluate(file, "MixedBundle-v0", 1)


@pytest.mark.parametrize(
    ("described", "held", "message"),
    [
        ({"format": 2}, {}, "upgrade"),
        ({"network": None}, {}, "not an exported agent"),
        ({"features": {"clock": {}}}, {}, "differ in size"),
        ({"start": [0.0]}, {}, "start must hold 2"),
        ({}, {"dense1.weight": np.zeros((3, 13))}, "dense1.weight is missing, misshapen"),
        ({}, {"dense2.bias": np.full(3, np.nan)}, "dense2.bias is missing, misshapen"),
        ({}, {"mean": np.array([Path()], object)}, "damaged"),
    ],
)
def test_a_faulty_export_is_refused(file, described, held, message):
    description, arrays = read_archive(file, 1)
    write_archive(file, description | described, arrays | held)
    with pytest.raises(InputError, match=message):
        returns(file)


def test_a_cut_file_and_a_folder_without_an_agent_are_refused(file):
    file.write_bytes(file.read_bytes()[:-100])
    with pytest.raises(InputError, match="damaged"):
        returns(file)
    file.rename(file.with_suffix(".zip"))  # A .zip that nobody named is not opened.
    with pytest.raises(InputError, match="not a run folder"):
        returns(file.parent)


def test_a_zip_that_the_user_did_not_name_is_not_opened(tmp_path):
    (tmp_path / "rival.zip").touch()
    with pytest.raises(InputError, match="can run code"):
        Simulation(market_spec("FiniteDuopoly-v0", {"opponent": str(tmp_path / "rival.zip")}), 1)


def test_an_export_plays_as_an_opponent(tmp_path):
    random_export("FiniteDuopoly-v0", {"days": 9}).write(tmp_path / "agent.npz")

    def against(opponent):
        settings = {"days": 9, "opponent": opponent}
        return pricing_gym.evaluate("fixed-price", "FiniteDuopoly-v0", 8, 0, settings).returns

    assert (against(str(tmp_path)) != against("goal-directed")).any()


def test_ppo_says_when_no_shipped_agent_fits():
    assert "ppo" in pricing_gym.list_policies("NonlinearBundle-v0")
    assert "ppo" not in pricing_gym.list_policies("NonlinearBundle-v0", consumers=7)
    with pytest.raises(InputError, match=r"nearest has consumers=10\).*pricing-gym train"):
        pricing_gym.make_policy("ppo", gym.make("NonlinearBundle-v0", consumers=7))


@pytest.mark.parametrize(("name", "task"), SHIPPED)
def test_a_shipped_agent_still_plays_as_recorded(name, task):
    agent, record = SHIPPED[name, task], SHIPPED[name, task].record
    env_id, settings = record["env_id"], record["settings"]
    assert shipped.find(market_spec(env_id, settings).build(), name == "ppo-general") == agent
    for run in record["runs"]:
        policy = name if run["seed"] == record["median_seed"] else agent.export(run["seed"])
        episodes = len(run["first_returns"])
        played = pricing_gym.evaluate(policy, env_id, episodes, record["first_seed"], settings)
        np.testing.assert_allclose(played.returns, run["first_returns"], rtol=1e-6)


def test_the_shipped_agents_fit_in_ten_megabytes():
    assert 0 < sum(file.stat().st_size for file in shipped.FOLDER.rglob("*.*")) < 10e6
