"""`random`: a uniform draw from the action box in every period."""

from typing import NamedTuple

from pricing_gym.core.arrays import Floats, Floats32, Keys
from pricing_gym.core.draws import fork_each, uniforms
from pricing_gym.core.policy import Policy


class Stream(NamedTuple):
    keys: Keys


class RandomAction(Policy):
    kind = "reference"

    def start(self, keys: Keys) -> Stream:
        return Stream(keys.copy())

    def act(self, observations: Floats32, memory: Stream) -> Floats:
        size = len(self.market.parameter_names)
        actions = 2.0 * uniforms(memory.keys, size) - 1.0
        memory.keys[:] = fork_each(memory.keys, size)
        return actions
