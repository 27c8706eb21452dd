"""The native Gymnasium vector environment."""

from collections.abc import Sequence
from typing import Any

from gymnasium.vector import AutoresetMode, VectorEnv

from pricing_gym.core.arrays import Floats32
from pricing_gym.core.base_env import METADATA
from pricing_gym.envs.batched import BatchedEnv


class PricingVectorEnv(BatchedEnv, VectorEnv):
    """What `gym.make_vec` returns for every id. It behaves as `SyncVectorEnv` does."""

    metadata = {**METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Floats32, dict[str, Any]]:
        result = super().reset(seed=seed, options=options)
        if isinstance(seed, int):
            VectorEnv.reset(self, seed=seed)
        return result

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """An attribute of each lane. As in `SyncVectorEnv`, a method is called."""
        return self.call(name)

    def call(self, name: str, *arguments: Any, **keywords: Any) -> tuple[Any, ...]:
        """What each lane's method of this name returns, or each lane's attribute."""
        if name == "render":
            return self.render() or (None,) * self.num_envs
        return tuple(self.call_lanes(name, range(self.num_envs), *arguments, **keywords))

    def set_attr(self, name: str, values: Any) -> None:
        """Give the lanes an attribute: one value for all, or a list or tuple with one for each."""
        listed = isinstance(values, list | tuple)
        self.set_lanes(name, range(self.num_envs), values if listed else [values] * self.num_envs)

    def close_extras(self, **kwargs: Any) -> None:
        self._threads.close()
