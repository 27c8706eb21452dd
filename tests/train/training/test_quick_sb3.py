import numpy as np
from stable_baselines3.common.vec_env import VecNormalize

from pricing_baselines.agents.assembly import Assembly
from pricing_gym.core.registry import market_spec
from pricing_train.training.agent_env import AgentEnv
from pricing_train.training.quick_sb3 import QuickNormalize
from tests.train.training.jobs import ID, SHORT


def test_quick_normalize_equals_vec_normalize():
    def steps(kind):
        market = market_spec(ID, SHORT)
        parts = {"observation": {}}, {"absolute": {}}, {"profit": {}}
        env = kind(AgentEnv(market, 6, Assembly(market.build(), [0, 0], *parts), 4), gamma=0.9)
        env.seed(0)
        env.reset()
        for actions in np.random.default_rng(0).uniform(-1, 0, (30, 6, 2)):
            inputs, rewards, dones, infos = env.step(actions)
            cut = [info["terminal_observation"] for info in infos if info]
            yield np.concatenate([*inputs, rewards, dones, *cut])

    for ours, theirs in zip(steps(QuickNormalize), steps(VecNormalize), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=2e-5)
