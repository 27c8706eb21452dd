"""The reference for `evaluate`: a plain loop over one environment."""

import numpy as np


def by_hand(env, act, episodes=3, seed=0):
    """Each episode's summed profit, where `act` maps one observation to one action."""
    returns = np.zeros(episodes)
    for episode in range(episodes):
        (observation, _), over = env.reset(seed=seed + episode), False
        while not over:
            observation, _, terminated, truncated, info = env.step(act(observation))
            returns[episode] += info["profit"]
            over = terminated or truncated
    return returns
