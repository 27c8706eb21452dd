"""What an environment tells its seller about the market, whichever the front end."""

from collections.abc import Sequence
from typing import Any, Protocol, Self

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from pricing_gym.core.arrays import Flags, Floats
from pricing_gym.core.errors import InputError, unknown
from pricing_gym.core.market import Market
from pricing_gym.core.registry import MarketSpec

METADATA: dict[str, Any] = {"render_modes": ["rgb_array"], "render_fps": 10}


class InPlay(Protocol):
    """Lanes that an environment steps."""

    market: Market[Any]
    seeded: Flags


class BaseEnv:
    """One seller's place in a market: the base of every front end.

    Attributes:
        market: a market that is never reset, and so holds no hidden state.
    """

    #: Whether `hidden` keeps its leading axis of lanes.
    _batched = False

    def __init__(self, spec: MarketSpec, seller: int = 0) -> None:
        self.market_spec = spec
        self.seller = seller
        self.market = spec.build()
        self._simulations: Sequence[Any] = ()
        self.settings = spec.settings
        self.reward_scale = self.market.reward_scale
        self.observation_names = tuple(entry.name for entry in self.market.observation_entries())

    def encode(self, params: ArrayLike) -> Floats:
        """The nearest action, in float64, to a schedule in money or to each of a batch."""
        rows, shape = self._rows("params", params)
        return np.clip(self.market.encode(rows), -1.0, 1.0).reshape(shape)

    def decode(self, action: ArrayLike) -> Floats:
        """The schedule in money that an action sets, or that each of a batch sets."""
        rows, shape = self._rows("action", action)
        return self.market.decode(np.clip(rows, -1.0, 1.0)).reshape(shape)

    def hidden(self) -> dict[str, Any]:
        """Copies of the drawn parameters now in force. A seller may not see these."""
        parts = [market.hidden() for market in self.live_markets()]
        lanes = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        return lanes if self._batched else {name: values[0] for name, values in lanes.items()}

    @property
    def is_live(self) -> bool:
        """False for an environment that only describes its market."""
        return bool(self._simulations)

    def live_markets(self) -> list[Market[Any]]:
        """The lanes in play, with their hidden state, in one market for each thread."""
        return [simulation.market for simulation in self._started()]

    def _started(self) -> Sequence[Any]:
        if not self._simulations:
            raise InputError("this policy may not read the market's hidden state")
        if not self._simulations[0].seeded[0]:
            raise ResetNeeded("no episode has started: call reset first")
        return self._simulations

    def make_spaces(self) -> tuple[Box, Box]:
        """New observation and action spaces for one lane."""
        _, low, high = zip(*self.market.observation_entries(), strict=True)
        observations = Box(np.array(low, np.float32), np.array(high, np.float32))
        return observations, Box(-1.0, 1.0, (len(self.market.parameter_names),), np.float32)

    def _rows(self, name: str, values: ArrayLike) -> tuple[Floats, tuple[int, ...]]:
        array = as_numbers(name, values).astype(np.float64, order="C")
        size = len(self.market.parameter_names)
        if array.ndim == 0 or array.shape[-1] != size:
            raise InputError(f"{name} must have shape ({size},) or (n, {size}), got {array.shape}")
        if np.isnan(array).any():
            raise InputError(f"{name} holds NaN")
        return array.reshape(-1, size), array.shape


class PolicyEnv(BaseEnv):
    """The `env` that a policy is made with when no Gymnasium environment is in play."""

    def __init__(self, spec: MarketSpec, seller: int = 0, simulation: InPlay | None = None) -> None:
        super().__init__(spec, seller)
        self._batched = True
        self._simulations = () if simulation is None else (simulation,)
        self.observation_space, self.action_space = self.make_spaces()
        self.single_observation_space = self.observation_space
        self.single_action_space = self.action_space

    def follow(self, simulation: InPlay) -> None:
        """Take these as the lanes in play."""
        self._simulations = (simulation,)

    @property
    def unwrapped(self) -> Self:
        return self


def base_env(env: Any) -> BaseEnv:
    """The environment behind any wrapped, vectorised or SB3 form of one of our environments."""
    inner = getattr(env, "unwrapped", env)
    if isinstance(inner, BaseEnv):
        return inner
    if hasattr(inner, "get_attr"):  # Gymnasium's sync and async environments, and SB3's.
        try:
            return PolicyEnv(inner.get_attr("market_spec")[0])
        except AttributeError:
            pass
    raise InputError(f"expected a Pricing Gym environment, got {env!r}")


def as_numbers(name: str, values: Any) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} must be a rectangular array of numbers") from None
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} must hold real numbers, got {values!r:.60}")
    return array


def checked_actions(actions: Any, shape: tuple[int, ...], name: str = "the action") -> np.ndarray:
    array = as_numbers(name, actions)
    if array.shape != shape:
        lanes = "lane 0" if len(shape) == 1 else f"lanes 0 to {shape[0] - 1}"
        raise InputError(f"{name} for {lanes} must have shape {shape}, got {array.shape}")
    return array


def checked_render_mode(render_mode: str | None) -> str | None:
    if render_mode is not None and render_mode not in METADATA["render_modes"]:
        raise unknown("render_mode", render_mode, METADATA["render_modes"])
    return render_mode
