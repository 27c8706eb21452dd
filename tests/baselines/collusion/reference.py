"""Q-learning as the paper states it, in plain Python, and the learners that the tests seat."""

import collections
import itertools
import math

import numpy as np

import pricing_gym
from pricing_gym.core.base_env import PolicyEnv
from pricing_gym.core.registry import market_spec
from pricing_gym.kernels import uniform

ID = "LogitOligopoly-v0"


def seated(options, **settings):
    """The market, and a Q-learner for each set of options."""
    spec = market_spec(ID, {"sellers": len(options), **settings})
    envs = [PolicyEnv(spec, seller) for seller in range(len(options))]
    pairs = zip(envs, options, strict=True)
    return spec, [pricing_gym.make_policy("q-learning", env, **own) for env, own in pairs]


def stage_game(market, levels):
    """Each joint choice's rewards."""
    centres = (2 * np.arange(levels) + 1) / levels - 1
    return {
        joint: market.stage_profits(centres[list(joint), None, None])[:, 0] / market.reward_scale
        for joint in itertools.product(range(levels), repeat=market.sellers)
    }


def play(market, keys, periods, *, levels, alpha, beta, delta, memory=1, update="asynchronous"):
    """The joint choice of every period."""
    game, sellers = stage_game(market, levels), range(market.sellers)
    first = [
        [np.mean([game[j][i] for j in game if j[i] == own]) / (1 - delta) for own in range(levels)]
        for i in sellers
    ]
    tables = [collections.defaultdict(lambda i=i: np.array(first[i])) for i in sellers]
    state, played = ((levels // 2,) * market.sellers,) * memory, []
    draws = uniform(keys[:, None], np.arange(periods))
    for period in range(periods):
        epsilon = math.exp(-beta * period)
        joint = tuple(
            int(draw / epsilon * levels) if draw < epsilon else int(table[state].argmax())
            for draw, table in zip(draws[:, period], tables, strict=True)
        )
        for i, table in enumerate(tables):
            learned = table[state].copy()
            for own in range(levels) if update == "synchronous" else [joint[i]]:
                tried = (*joint[:i], own, *joint[i + 1 :])
                target = game[tried][i] + delta * table[(tried, *state)[:memory]].max()
                learned[own] += alpha * (target - learned[own])
            table[state] = learned
        state = (joint, *state)[:memory]
        played.append(joint)
    return played
