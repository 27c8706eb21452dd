"""The native Gymnasium vector environment: many lanes, in one shard per thread."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from pricing_gym.core.arrays import Flags, Floats, Floats32
from pricing_gym.core.base_env import METADATA, BaseEnv, checked_actions, checked_render_mode
from pricing_gym.core.errors import InputError, unknown, whole_number
from pricing_gym.core.registry import market_spec
from pricing_gym.core.seeds import consecutive
from pricing_gym.envs.threads import Threads
from pricing_gym.envs.viewer import Viewer
from pricing_gym.play.simulation import Simulation, check_size

MAX_THREADS = 256


class Shard(NamedTuple):
    simulation: Simulation
    lanes: slice


class PricingVectorEnv(BaseEnv, VectorEnv):
    """What `gym.make_vec` returns for every id. It behaves as `SyncVectorEnv` does."""

    metadata = {**METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012
    _batched = True

    def __init__(
        self,
        env_id: str,
        num_envs: int = 1,
        num_threads: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        super().__init__(market_spec(env_id, settings))
        self.num_envs = lanes = whole_number("num_envs", num_envs, 1)
        threads = min(whole_number("num_threads", num_threads, 1, MAX_THREADS), lanes)
        check_size(self.market_spec, lanes)
        self.autoreset_mode = _autoreset_mode(autoreset_mode)
        self.metadata = {**METADATA, "autoreset_mode": self.autoreset_mode}
        self.render_mode = checked_render_mode(render_mode)
        self.single_observation_space, self.single_action_space = self.make_spaces()
        self.observation_space = batch_space(self.single_observation_space, lanes)
        self.action_space = batch_space(self.single_action_space, lanes)

        replay = render_mode is not None
        self._shards = [
            Shard(Simulation(self.market_spec, stop - start, replay=replay), slice(start, stop))
            for start, stop in pairwise(lanes * shard // threads for shard in range(threads + 1))
        ]
        self._simulations = [shard.simulation for shard in self._shards]
        self._action_shape = (lanes, len(self.market.parameter_names))
        self._observation_shape = (lanes, len(self.observation_names))
        self._threads = Threads()
        self._viewer = Viewer()

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Floats32, dict[str, Any]]:
        chosen = self._reset_mask((options or {}).get("reset_mask"))
        lane_seeds = self._lane_seeds(seed)
        if isinstance(seed, int):
            super().reset(seed=seed)
        for simulation, span in self._shards:
            lanes = np.flatnonzero(chosen[span])
            if not simulation.seeded[0]:
                simulation.seed(self.np_random.integers(2**63, size=lanes.size).tolist())
            if lane_seeds is not None:
                given = {
                    lane: lane_seed
                    for lane in lanes.tolist()
                    if (lane_seed := lane_seeds[span.start + lane]) is not None
                }
                simulation.seed(given.values(), np.array(list(given), np.int64))
            if lanes.size:
                simulation.reset(lanes)
        return self._observations(), {}

    def step(self, actions: Any) -> tuple[Floats32, Floats, Flags, Flags, dict[str, Any]]:
        mode, shards = self.autoreset_mode, self._shards
        self._started()
        if mode is AutoresetMode.DISABLED and (over := self._ended()).any():
            raise ResetNeeded(f"lane {over.argmax()} has ended: reset it, with a reset_mask")
        actions = checked_actions(actions, self._action_shape)
        if len(shards) > 1 and not np.isfinite(actions).all():
            for simulation, span in shards:  # One of them raises, before any has stepped.
                simulation.post(actions[span], first_lane=span.start)

        observations = np.empty(self._observation_shape, np.float32)
        profit = np.empty(self.num_envs)
        played = np.ones(self.num_envs, bool)

        def advance(shard: Shard) -> None:
            simulation, span = shard
            simulation.post(actions[span], first_lane=span.start)
            if simulation.periods_left:
                simulation.step()
            else:
                played[span][_restart_ended_and_step_others(simulation)] = False
            observations[span] = simulation.observations[0]
            profit[span] = simulation.market.profit[0]

        self._threads.run(advance, shards)
        rewards, ended, never = profit / self.reward_scale, self._ended(), np.zeros_like(played)
        if mode is AutoresetMode.SAME_STEP and ended.any():
            info = _final_info(observations, profit, ended)
            observations = self.reset(options={"reset_mask": ended})[0]
        else:
            info = _profit_info(profit, played)
        if self.market.deadline:
            return observations, rewards, ended, never, info
        return observations, rewards, never, ended, info

    def render(self) -> tuple[np.ndarray, ...] | None:
        if self.render_mode is None:
            return None
        return tuple(
            self._viewer.frame(simulation, lane)
            for simulation in self._started()
            for lane in range(simulation.market.lanes)
        )

    def close_extras(self, **kwargs: Any) -> None:
        self._threads.close()

    def _observations(self) -> Floats32:
        return np.concatenate([simulation.observations[0] for simulation in self._simulations])

    def _ended(self) -> Flags:
        ended = np.zeros(self.num_envs, bool)
        for simulation, span in self._shards:
            if not simulation.periods_left:
                ended[span][simulation.ended_lanes()] = True
        return ended

    def _reset_mask(self, mask: Any) -> Flags:
        if mask is None:
            return np.ones(self.num_envs, bool)
        mask = np.asarray(mask)
        if mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise InputError(f"reset_mask must be a bool array of shape ({self.num_envs},)")
        if not mask.all():
            self._started()
        return mask

    def _lane_seeds(self, seed: Any) -> Sequence[int | None] | None:
        if seed is None:
            return None
        if np.ndim(seed) == 0:
            return consecutive(seed, self.num_envs)
        if len(seed) != self.num_envs:
            raise InputError(f"seed must list {self.num_envs} seeds, one a lane, got {len(seed)}")
        return [None if one is None else whole_number("seed", one, 0) for one in seed]


def _restart_ended_and_step_others(simulation: Simulation) -> np.ndarray:
    """Next-step autoreset. Kernels step every lane, so restarted ones are rewound afterwards."""
    ended = simulation.ended_lanes()
    simulation.reset(ended)
    if ended.size < simulation.market.lanes:
        simulation.step()
        simulation.rewind(ended)
    return ended


def _profit_info(profit: Floats, present: Flags) -> dict[str, Any]:
    return {"profit": profit, "_profit": present} if present.any() else {}


def _final_info(observations: Floats32, profit: Floats, ended: Flags) -> dict[str, Any]:
    """Same-step autoreset moves the ended lanes' observation and info under `final_` keys."""
    final = np.full(ended.size, None, object)
    for lane in np.flatnonzero(ended).tolist():
        final[lane] = observations[lane]
    return {
        "final_obs": final,
        "_final_obs": ended.copy(),
        "final_info": _profit_info(np.where(ended, profit, 0.0), ended.copy()),
        "_final_info": ended.copy(),
        **_profit_info(np.where(ended, 0.0, profit), ~ended),
    }


def _autoreset_mode(mode: AutoresetMode | str) -> AutoresetMode:
    try:
        return AutoresetMode(mode)
    except ValueError:
        raise unknown("autoreset_mode", mode, [known.value for known in AutoresetMode]) from None
