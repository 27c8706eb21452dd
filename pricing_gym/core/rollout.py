"""Whole episodes of a policy, in batches: the loop behind `evaluate` and every report."""

import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pricing_gym.core import seeds
from pricing_gym.core.arrays import Floats
from pricing_gym.core.policies import as_policy
from pricing_gym.core.policy import Guest
from pricing_gym.core.registry import Blueprint
from pricing_gym.core.seat import PolicySeat
from pricing_gym.core.simulation import Simulation, bytes_per_lane

_BATCH_LANES = 2048
_BATCH_BYTES = 64 * 2**20


class Period(NamedTuple):
    """One period of one batch, just played. The simulation's arrays are reused."""

    episodes: slice  #: which of the seeds this batch plays
    number: int  #: the period, from 0
    simulation: Simulation
    seconds: float  #: processor time that seller 0's policy took to decide


def batches(blueprint: Blueprint, episodes: int, policy_bytes: int = 0) -> Iterator[slice]:
    lanes = max(1, min(_BATCH_LANES, _BATCH_BYTES // (bytes_per_lane(blueprint) + policy_bytes)))
    for first in range(0, episodes, lanes):
        yield slice(first, min(first + lanes, episodes))


def play(
    policy: Any,
    blueprint: Blueprint,
    episode_seeds: Sequence[int],
    options: Mapping[str, Any] | None = None,
    *,
    track_ceiling: bool = False,
) -> Iterator[Period]:
    """Play the episode that each seed starts, and yield after every period of every batch."""
    seat = PolicySeat(blueprint, simulation=Simulation(blueprint, 1, rivals=False))
    seller = as_policy(policy, seat, episode_seeds[0], options)
    for batch in batches(blueprint, len(episode_seeds), seller.bytes_per_lane):
        batch_seeds = episode_seeds[batch]
        simulation = Simulation(blueprint, len(batch_seeds))
        simulation.track_ceiling = track_ceiling
        seat._simulations = (simulation,)
        if batch.start and isinstance(seller, Guest):  # It may keep its lanes outside its state.
            seller = as_policy(policy, seat, batch_seeds[0], options)
        simulation.seed(batch_seeds)
        simulation.reset()
        memory = seller.start(seeds.policy_keys(simulation.episode_keys))
        for number in range(simulation.market.horizon):
            began = time.thread_time()
            actions = seller.act(simulation.observations[0], memory)
            seconds = time.thread_time() - began
            simulation.post(actions, first_lane=batch.start)
            simulation.step()
            yield Period(batch, number, simulation, seconds)


def ceilings(blueprint: Blueprint, episode_seeds: Sequence[int]) -> Floats:
    """Each episode's ceiling, in a market where that does not depend on the play."""
    totals = np.empty(len(episode_seeds))
    for batch in batches(blueprint, len(episode_seeds)):
        simulation = Simulation(blueprint, batch.stop - batch.start, rivals=False)
        simulation.seed(episode_seeds[batch])
        simulation.reset()
        totals[batch] = simulation.market.ceiling()
    return totals
