"""How long `convex` takes over a decision, beside the paper's semidefinite programme."""

import time

import gymnasium as gym
import numpy as np

from pricing_baselines.demand.convex import Convex
from pricing_baselines.demand.sdp import SemidefiniteProgramme
from pricing_baselines.demand.solver import SETTLED
from pricing_gym.core.seeds import TUNING_SEEDS, lane_keys

_DECISIONS = 8
#: `convex` makes each decision this many times in one batch, to be long enough to time.
_REPEATS = 256


def time_against_sdp() -> tuple[float, float]:
    """Processor seconds per decision, for `convex` and for the SDP through cvxpy.

    Both plan the first period of `LinearDemand-v0`, from the same starts and to the same tolerance.
    Neither is charged for compiling.
    """
    env = gym.make("LinearDemand-v0")
    policy = Convex(env)
    market, settings = policy.market, policy.market.settings
    keys = np.tile(lane_keys(TUNING_SEEDS[:_DECISIONS]), _REPEATS)
    observations = np.tile(env.reset(seed=0)[0], (keys.size, 1))
    memory = policy.start(keys)
    policy.act(observations, memory)
    began = time.process_time()
    policy.act(observations, memory)
    convex_seconds = (time.process_time() - began) / keys.size

    starts = policy.posterior.myopic_actions(memory.belief) + policy.starts(memory)[:, :, 0]
    references = market.decode(starts[:_DECISIONS])
    programme = SemidefiniteProgramme(settings.horizon, settings.discount)
    belief = np.array(settings.prior_mean), np.array(settings.prior_cov)
    problem = (*belief, settings.noise, settings.cost)
    settled = SETTLED * market.axis.half_width
    programme.plan(*problem, references[0], settled, rounds=1)
    began = time.process_time()
    for reference in references:
        programme.plan(*problem, reference, settled)
    return convex_seconds, (time.process_time() - began) / _DECISIONS
