"""From what the user names for a seat to something that a worker can seat."""

import importlib.util
import os
import pickle
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import cloudpickle
from pydantic import Field

from pricing_gym.core.errors import InputError, described, unknown
from pricing_gym.core.registry import MarketSpec
from pricing_gym.core.settings import Options
from pricing_gym.play.policies import as_recipe, policy_factory
from pricing_train.leaderboard.entrants import Player, entrant
from pricing_train.leaderboard.sources import digest, module_digest

PPO_LEARNER = "ppo-learner"


class PPOOptions(Options):
    """SB3's names. A rollout has `n_steps` periods of each copy of the market."""

    learning_rate: float = Field(3e-4, gt=0, le=1)
    gamma: float = Field(0.95, ge=0, le=1)
    gae_lambda: float = Field(0.95, ge=0, le=1)
    n_steps: int = Field(64, ge=2, le=100_000)
    batch_size: int = Field(256, ge=2)
    n_epochs: int = Field(4, ge=1, le=1000)
    clip_range: float = Field(0.2, gt=0)
    ent_coef: float = Field(0.0, ge=0)
    #: With a wide Gaussian, the mean drifts out of the box, where clipping hides every gradient.
    log_std_init: float = Field(-2.0, ge=-10, le=2)
    net_arch: tuple[Annotated[int, Field(ge=1, le=4096)], ...] = Field((32, 32), max_length=8)


@dataclass
class Pickled(Player):
    """An object, a class or a function of the caller's. Each seat opens a copy of its own."""

    key: str
    content: bytes

    @contextmanager
    def opened(self) -> Iterator[Any]:
        yield pickle.loads(self.content)


class Seller(NamedTuple):
    name: str
    #: None for a PPO learner.
    player: Player | None
    #: The options that it is known to take. None if it does not say.
    accepts: frozenset[str] | None
    options: Mapping[str, Any]


def seller_of(given: Any, spec: MarketSpec, *, travels: bool) -> Seller:
    if isinstance(given, str) and given == PPO_LEARNER:
        if importlib.util.find_spec("stable_baselines3") is None:
            raise InputError(f'{PPO_LEARNER} needs torch: pip install ".[train]" in the clone')
        return Seller(given, None, frozenset(PPOOptions.model_fields), {})
    if isinstance(given, str | os.PathLike):
        name = os.fspath(given)
        try:
            player = entrant(name, travels=travels).players(spec)[0]
        except InputError as error:
            raise InputError(f"the seller {name!r} cannot play {spec.env_id}: {error}") from None
        with player.opened() as opened:
            return Seller(name, player, _accepted(opened), {})
    name = getattr(given, "__name__", type(given).__name__)
    try:
        content = cloudpickle.dumps(given)
    except Exception as error:
        raise InputError(f"the seller {name} cannot go to a worker: {described(error)}") from None
    return Seller(name, Pickled(digest(content, _code_of(given)), content), _accepted(given), {})


def _code_of(given: Any) -> str | None:
    """What is defined in a module is pickled by its name alone, so an edit must show here."""
    module = getattr(given, "__module__", None) or "__main__"
    try:
        return None if module == "__main__" else module_digest(module)
    except (AttributeError, ValueError, TypeError):  # It has no file, and so travels whole.
        return None


def _accepted(policy: Any) -> frozenset[str] | None:
    source = as_recipe(policy).source
    if isinstance(source, str):
        source = policy_factory(source)
    if not (isinstance(source, type) or (callable(source) and not hasattr(source, "predict"))):
        return frozenset()
    options = getattr(source, "options_class", None)
    return None if options is None else frozenset(options.model_fields)


def with_options(sellers: Sequence[Seller], options: Mapping[str, Any]) -> list[Seller]:
    """An option goes to those who declare it, or else to those who declare none.

    `seller_1.alpha` goes to that seat alone.
    """
    chosen: list[dict[str, Any]] = [{} for _ in sellers]
    seats = {f"seller_{place}": place for place in range(len(sellers))}
    for key, value in sorted(options.items(), key=lambda item: "." in str(item[0])):
        seat, dot, name = str(key).rpartition(".")
        if dot and seat not in seats:
            raise unknown("seat", seat, seats)
        takers = [place for place, one in enumerate(sellers) if name in (one.accepts or ())]
        takers = takers or [place for place, one in enumerate(sellers) if one.accepts is None]
        if dot:
            takers = [seats[seat]]
        elif not takers:
            known = {option for one in sellers for option in one.accepts or ()}
            raise unknown("policy option", name, known)
        for place in takers:
            chosen[place][name] = value
    return [seller._replace(options=own) for seller, own in zip(sellers, chosen, strict=True)]
