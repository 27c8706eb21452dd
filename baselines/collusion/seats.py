"""Sellers at their seats in a market that they all play at once."""

import copy
import sys
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from pricing_baselines.collusion.q_learning import Learning, QLearning
from pricing_gym.core import seeds
from pricing_gym.core.arrays import Floats, Floats32, Ints, Keys
from pricing_gym.core.errors import InputError
from pricing_gym.core.grid import Grid
from pricing_gym.core.market import Market
from pricing_gym.core.policy import Policy
from pricing_gym.core.registry import MarketSpec
from pricing_gym.play.simulation import Simulation


def is_repeated_game(market: Market[Any]) -> bool:
    """Then a run is one unbroken episode. Elsewhere it is one episode after another."""
    return market.defines("stage_profits") and not market.deadline


class Seat:
    """A seller in every lane. It plays a policy, which begins each episode as any policy does."""

    learns = False
    #: Its own discount factor, if it has one.
    discount: float | None = None
    #: `(n, 1)` the only actions that it can post, if it has a grid.
    choices: Floats | None = None

    def __init__(self, policy: Any) -> None:
        self.policy = policy
        self.memory: Any = None

    def begin(self, keys: Keys) -> None:
        """An episode starts in every lane."""
        policy: Policy = self.policy
        if self.memory is None:
            self.memory = policy.start(keys)
        else:
            policy.restart(self.memory, np.arange(keys.size), keys)

    def act(self, observations: Floats32) -> Floats:
        return self.policy.act(observations, self.memory)

    def learn(self, observations: Floats32, rewards: Floats, *, over: bool) -> None:
        """A period has been played, which may have been its episode's last."""

    def frozen(self) -> "Seat":
        """This seller as it now is, with no more learning or exploring."""
        return self


class TabularSeat(Seat):
    """A Q-learner, whose tables outlive each episode."""

    learns = True
    policy: QLearning
    memory: Learning

    def begin(self, keys: Keys) -> None:
        if self.memory is None:
            self.memory = self.policy.start(keys)

    def act(self, observations: Floats32) -> Floats:
        return self.policy.choose(observations, self.memory)

    def learn(self, observations: Floats32, rewards: Floats, *, over: bool) -> None:
        self.policy.learn(observations, self.memory, ended=over and self.policy.market.deadline)

    def frozen(self) -> Seat:
        return GreedySeat(self.policy, self.memory.tables.greedy)


class GreedySeat(Seat):
    """The strategy that a Q-learner ended with: `(lanes, states)` the level of its price."""

    def __init__(self, policy: QLearning, greedy: Ints) -> None:
        super().__init__(policy)
        self.greedy, self._lanes = greedy, np.arange(len(greedy))
        self.discount, self.choices = policy.rules.delta, policy.actions[:, None]

    def begin(self, keys: Keys) -> None:
        pass

    def act(self, observations: Floats32) -> Floats:
        levels = self.greedy[self._lanes, self.policy.states_of(observations)]
        return self.policy.actions[levels, None]

    def __deepcopy__(self, _: Any) -> Self:
        return self


def seat_of(policy: Policy) -> Seat:
    return TabularSeat(policy) if isinstance(policy, QLearning) else Seat(policy)


class Arena:
    """A market with a seat for each seller. Call `post` and `step` for each period."""

    def __init__(self, spec: MarketSpec, seats: Sequence[Seat], lane_seeds: Sequence[int]) -> None:
        self.simulation = Simulation(spec, len(lane_seeds), rivals=False)
        self.market = self.simulation.market
        self.seats = list(seats)
        self.repeated = is_repeated_game(self.market)
        size = len(self.market.parameter_names)
        self.grid = None if spec.levels is None else Grid(spec.levels, size)
        self.simulation.seed(lane_seeds)
        self.next_episode()

    def branch(self) -> Self:
        """A copy that plays on by itself. Its sellers are copies too, with all they remember."""
        shared = sys.stdout, sys.stderr, self.market.settings  # A model's logger holds the first.
        try:
            return copy.deepcopy(self, {id(one): one for one in shared})
        except (TypeError, RuntimeError) as error:
            raise InputError(f"the deviation test must copy each seller: {error}") from error

    def next_episode(self) -> None:
        self.simulation.reset()
        for seller, seat in enumerate(self.seats):
            seat.begin(seeds.policy_keys(self.simulation.episode_keys, seller))

    def post(self) -> Floats:
        """Every seller's action. Change the returned array to overrule one."""
        simulation = self.simulation
        for seller, seat in enumerate(self.seats):
            simulation.post(seat.act(simulation.observations[seller]), seller)
        if self.grid is not None:
            simulation.actions[:] = self.grid.actions(self.grid.nearest(simulation.actions))
        return simulation.actions

    def step(self) -> bool:
        """Play what is posted, and let the seats learn. True if that ended the episode."""
        simulation, market = self.simulation, self.market
        simulation.step()
        if self.repeated and not simulation.periods_left:
            market.period[:], simulation.periods_left = 0, market.horizon
        over = not simulation.periods_left
        for seller, seat in enumerate(self.seats):
            if seat.learns:
                rewards = market.profit[seller] / market.reward_scale
                seat.learn(simulation.observations[seller], rewards, over=over)
        return over

    def prices(self) -> Floats:
        """`(sellers, lanes, parameters)` what was last posted, in money."""
        actions = self.simulation.actions
        return self.market.decode(actions.reshape(-1, actions.shape[2])).reshape(actions.shape)

    def play(self, periods: int) -> tuple[Floats, Floats]:
        """Each period's prices and profits, with lanes first: `(lanes, periods, sellers, ...)`."""
        actions = np.empty((periods, *self.simulation.actions.shape))
        profits = np.empty((periods, *self.market.profit.shape))
        for period in range(periods):
            actions[period] = self.post()
            self.step()
            profits[period] = self.market.profit
        prices = self.market.decode(actions.reshape(-1, actions.shape[3])).reshape(actions.shape)
        return np.moveaxis(prices, 2, 0), np.moveaxis(profits, 2, 0)
