"""Stable-Baselines3's DQN on a grid of 21 prices."""

from scoring import print_score
from stable_baselines3 import DQN

import pricing_train

ID, LEVELS, SEED = "FiniteMonopoly-v0", 21, 2_000_000_000  # Training seeds start here.
SETTINGS = {"curve": "increasing", "goods": 3000}  # A known curve and ample stock: learnt quickly.

model = DQN(
    "MlpPolicy",
    pricing_train.make_vec_env(ID, n_envs=64, levels=LEVELS, **SETTINGS),
    learning_rate=lambda left: 2e-3 * left,
    batch_size=256,
    gamma=0.8,
    train_freq=1,
    target_update_interval=3_200,
    exploration_fraction=0.4,
    exploration_final_eps=0.02,
    seed=SEED,
).learn(128_000)

print_score(model, ID, levels=LEVELS, **SETTINGS)
