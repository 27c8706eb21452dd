"""SB3's `VecEnv` over the lanes of one simulation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from pricing_gym.core.arrays import Floats32
from pricing_gym.core.base_env import METADATA, BaseEnv, checked_render_mode
from pricing_gym.core.errors import InputError, whole_number
from pricing_gym.core.registry import MarketSpec
from pricing_gym.core.seeds import consecutive
from pricing_gym.envs.viewer import Viewer
from pricing_gym.play.simulation import Simulation


class PricingVecEnv(BaseEnv, VecEnv):
    """What `make_vec_env` returns. It behaves as SB3's `DummyVecEnv` of single environments does.

    A finished lane's info also has `episode`, which SB3 logs as it would a `Monitor`'s.
    """

    _batched = True

    def __init__(self, spec: MarketSpec, n_envs: int, render_mode: str | None = None) -> None:
        BaseEnv.__init__(self, spec)
        self.num_envs = lanes = whole_number("n_envs", n_envs, 1)
        self.render_mode = checked_render_mode(render_mode)
        self._simulation = Simulation(spec, lanes, replay=render_mode is not None)
        self._simulations = (self._simulation,)
        VecEnv.__init__(self, lanes, *self.make_spaces())
        self.metadata["render_fps"] = METADATA["render_fps"]
        self._returns = np.zeros(lanes)
        self._viewer = Viewer()

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Give lane i the seed `seed + i` at the next reset."""
        first = int(np.random.default_rng().integers(2**62)) if seed is None else seed
        self._seeds = list(consecutive(first, self.num_envs))
        return self._seeds

    def reset(self) -> Floats32:
        simulation = self._simulation
        if self._seeds[0] is None and not simulation.seeded[0]:
            self.seed()
        if self._seeds[0] is not None:
            simulation.seed(seed for seed in self._seeds if seed is not None)
        self._reset_seeds()
        self._reset_options()
        simulation.reset()
        self._returns[:] = 0.0
        return simulation.observations[0].copy()

    def step_async(self, actions: np.ndarray) -> None:
        self._started()
        self._simulation.post(self.box_actions(actions, (self.num_envs,)))

    def step_wait(self) -> VecEnvStepReturn:
        simulation, market = self._simulation, self._simulation.market
        simulation.step()
        rewards = market.profit[0] / self.reward_scale
        self._returns += rewards
        ended = not simulation.periods_left  # Lanes start together, so they end together.
        cut_off = ended and not market.deadline
        infos: list[dict[str, Any]] = [
            {"profit": profit, "TimeLimit.truncated": cut_off}
            for profit in market.profit[0].tolist()
        ]
        if ended:
            last = simulation.observations[0].copy()
            for info, observation, total in zip(infos, last, self._returns.tolist(), strict=True):
                info["terminal_observation"] = observation
                info["episode"] = {"r": total, "l": market.horizon}
            simulation.reset()
            self._returns[:] = 0.0
        dones = np.full(self.num_envs, ended)
        return simulation.observations[0].copy(), rewards.astype(np.float32), dones, infos

    def get_images(self) -> Sequence[np.ndarray | None]:
        if self.render_mode is None:
            return [None] * self.num_envs
        return [self._viewer.frame(self._started()[0], lane) for lane in range(self.num_envs)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise InputError(f"lanes share their attributes: set {attr_name} for all of them")
        setattr(self, attr_name, value)

    def env_method(
        self, method_name: str, *arguments: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        lanes = self._get_indices(indices)
        if method_name == "hidden":
            hidden = self.hidden()
            return [{name: values[lane] for name, values in hidden.items()} for lane in lanes]
        if method_name == "render":
            images = self.get_images()
            return [images[lane] for lane in lanes]
        if method_name in ("encode", "decode"):
            return [getattr(self, method_name)(*arguments, **keywords) for _ in lanes]
        raise AttributeError(f"a lane offers encode, decode, hidden and render, not {method_name}")

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def close(self) -> None:
        """There is no process, thread or file to release."""
