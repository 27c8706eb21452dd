"""Small tasks and policies for the leaderboard's tests to enter."""

from pathlib import Path

import numpy as np

import pricing_gym
from pricing_baselines.agents.network import Architecture, Network
from pricing_baselines.agents.stored import AGENT_FILE, Design, Export
from pricing_gym.core.base_env import PolicyEnv
from pricing_gym.core.registry import market_spec

SHORT = ["--task", "PureBundle-v0", "--set", "horizon=30", "--episodes", "12"]
#: Its best constant action comes from theory, so that nothing waits for a search.
RIVALS = ["--task", "DemandOligopoly-v0", "--episodes", "6"]


def write_policy(module, action="0.0", constructor="env, seed=0", preamble=""):
    """Write a class `P` that posts `action` for every parameter, and return its `--policy`."""
    path = Path(*module.split(".")).with_suffix(".py")
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"""
import numpy as np
{preamble}

class P:
    def __init__(self, {constructor}):
        self.given = locals()

    def predict(self, observation):
        return np.zeros((len(observation), 1)) + ({action}), None
""")
    return ["--policy", f"{module}:P"]


def write_agent(folder, action, env_id="PureBundle-v0"):
    """A run folder whose agent always plays `action`."""
    names = PolicyEnv(market_spec(env_id)).observation_names
    design = Design(
        env_id=env_id,
        settings={},
        algo="ppo",
        seed=0,
        observation_names=names,
        start=(0.0,),
        features={"observation": {}},
        action={"absolute": {}},
    )
    arrays = {
        "mean": np.zeros(len(names)),
        "deviation": np.ones(len(names)),
        "dense0.weight": np.zeros((len(names), 1)),
        "dense0.bias": np.array([action]),
    }
    architecture = Architecture(clip=10, lstm_layers=0, activations=("identity",))
    Path(folder).mkdir(parents=True, exist_ok=True)
    Export(design, Network(architecture, arrays)).write(Path(folder, AGENT_FILE))
    return ["--policy", str(folder)]


def short_returns(policy):
    return pricing_gym.evaluate(policy, "PureBundle-v0", 12, 0, {"horizon": 30})


def rows_of(results, task=0):
    return {row["policy"]: row for row in results["tasks"][task]["rows"]}


def untimed(results):
    for task in results["tasks"]:
        for row in task["rows"]:
            del row["seconds_per_decision"]
    return results
