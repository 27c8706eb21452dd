"""A Minari data set of a baseline's play. It needs `pip install "minari[create,hdf5]"`.

Minari keeps it under ~/.minari/datasets, or where MINARI_DATASETS_PATH says.
"""

import gymnasium as gym
import minari
import numpy as np

import pricing_gym

ID, POLICY, EPISODES = "FiniteMonopoly-v0", "goal-directed", 20
NAME = f"pricing/{POLICY}-v0"

env = minari.DataCollector(gym.make(ID), record_infos=True)
for seed in range(EPISODES):
    policy = pricing_gym.make_policy(POLICY, env, seed=seed)
    (observation, _), state, over = env.reset(seed=seed), None, False
    while not over:
        action, state = policy.predict(observation, state)
        observation, _, terminated, truncated, _ = env.step(action.astype(np.float32))
        over = terminated or truncated
env.create_dataset(NAME, eval_env=ID, algorithm_name=POLICY, description=f"{POLICY} on {ID}")

dataset = minari.load_dataset(NAME)
returns = [episode.infos["profit"].sum() for episode in dataset]
np.testing.assert_allclose(returns, pricing_gym.evaluate(POLICY, ID, EPISODES).returns)
print(f"{NAME}: {dataset.total_steps:,} steps, mean return {np.mean(returns):,.0f}")
