"""Tianshou's PPO. It needs `pip install tianshou`."""

import gymnasium as gym
import numpy as np
import torch
from scoring import print_score
from tianshou.algorithm import PPO
from tianshou.algorithm.modelfree.reinforce import ProbabilisticActorPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OnPolicyTrainerParams
from tianshou.utils.net.common import Net
from tianshou.utils.net.continuous import ContinuousActorProbabilistic, ContinuousCritic
from torch.distributions import Independent, Normal

import pricing_gym  # noqa: F401  # It registers the ids.

ID, SEED = "FiniteMonopoly-v0", 2_000_000_000  # Training seeds start here.
SETTINGS = {"curve": "increasing", "goods": 3000}  # A known curve and ample stock: learnt quickly.
LANES, ROLLOUT, STEPS = 32, 3_200, 64_000

torch.manual_seed(0)
np.random.seed(0)  # noqa: NPY002  # Tianshou shuffles with it.
env = gym.make(ID, **SETTINGS)
envs = DummyVectorEnv([lambda: gym.make(ID, **SETTINGS)] * LANES)
envs.seed(SEED)


def body():
    shape = env.observation_space.shape
    return Net(state_shape=shape, hidden_sizes=[64, 64], activation=torch.nn.Tanh)


actor = ContinuousActorProbabilistic(preprocess_net=body(), action_shape=env.action_space.shape)
torch.nn.init.constant_(actor.sigma_param, -1.5)
algorithm = PPO(
    policy=ProbabilisticActorPolicy(
        actor=actor,
        dist_fn=lambda moments: Independent(Normal(*moments), 1),
        action_space=env.action_space,
        action_scaling=False,
    ),
    critic=ContinuousCritic(preprocess_net=body()),
    optim=AdamOptimizerFactory(lr=2e-3),
    gamma=0.8,
    gae_lambda=0.9,
    ent_coef=0.0,
    return_scaling=True,
    max_batchsize=ROLLOUT,
)
algorithm.run_training(
    OnPolicyTrainerParams(
        training_collector=Collector(algorithm, envs, VectorReplayBuffer(ROLLOUT, LANES)),
        max_epochs=1,
        epoch_num_steps=STEPS,
        collection_step_num_env_steps=ROLLOUT,
        update_step_num_repetitions=5,
        batch_size=400,
        show_progress=False,
        verbose=False,
    )
)


def act(obs):
    (means, _), _ = actor(obs)
    return means.detach().numpy()


print_score(act, ID, **SETTINGS)
