"""Stable-Baselines3's PPO behind VecNormalize, scored live and from its saved files."""

import tempfile

import gymnasium as gym
from scoring import print_score
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import pricing_gym
import pricing_train

ID, SEED = "FiniteMonopoly-v0", 2_000_000_000  # Training seeds start here.

venv = VecNormalize(pricing_train.make_vec_env(ID, n_envs=128), gamma=1.0)
model = PPO(
    "MlpPolicy",
    venv,
    n_steps=100,
    batch_size=800,
    n_epochs=4,
    learning_rate=lambda left: 3e-3 * left,
    gamma=1.0,
    policy_kwargs={"log_std_init": -1.5},
    seed=SEED,
).learn(400_000)

print_score(model, ID)  # A live model brings its VecNormalize.

with tempfile.TemporaryDirectory() as folder:  # A .zip needs the statistics named.
    model.save(f"{folder}/model.zip")
    venv.save(f"{folder}/vecnormalize.pkl")
    loaded = pricing_gym.make_policy(
        f"{folder}/model.zip", gym.make(ID), vecnormalize=f"{folder}/vecnormalize.pkl"
    )
print_score(loaded, ID)
