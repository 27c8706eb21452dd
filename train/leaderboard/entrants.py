"""From a `--policy` argument to something that a worker can play."""

import functools
import inspect
import pkgutil
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pricing_baselines.agents.agent import Agent
from pricing_gym.core.base_env import BaseEnv, PolicyEnv
from pricing_gym.core.errors import InputError
from pricing_gym.core.registry import MarketSpec
from pricing_gym.play.policies import (
    installed_policies,
    make_policy,
    misfit,
    policy_factory,
    policy_names,
)
from pricing_train.leaderboard.sources import digest, module_digest
from pricing_train.user_code import Source, locate

AGENT = "ppo"


class Player(ABC):
    """One policy, with all that a worker needs to play it."""

    #: Changes whenever its play might.
    key: str

    @abstractmethod
    def opened(self) -> AbstractContextManager[Any]:
        """What `as_policy` takes: a name, a path or a class."""


@dataclass
class Installed(Player):
    key: str
    name: str

    def opened(self) -> AbstractContextManager[Any]:
        return nullcontext(self.name)


@dataclass
class StoredAgent(Player):
    key: str
    suffix: str
    content: bytes

    @contextmanager
    def opened(self) -> Iterator[Any]:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, f"agent{self.suffix}")
            path.write_bytes(self.content)
            if self.suffix == ".zip":  # The user named it, so in a duel it may be the rival.
                yield _as_class(lambda env, seed: make_policy(path, PolicyEnv(env.market_spec)))
            else:
                yield path


@dataclass
class Imported(Player):
    key: str
    target: str
    source: Source | None

    @contextmanager
    def loaded(self) -> Iterator[Any]:
        with self.source.importable() if self.source else nullcontext():
            yield pkgutil.resolve_name(self.target)

    @contextmanager
    def opened(self) -> Iterator[Any]:
        with self.loaded() as factory:
            yield _as_class(functools.partial(_construct, factory))


@dataclass
class Entrant:
    """A row of the leaderboard."""

    name: str
    kind: str
    #: One player for each training seed. It raises `InputError` for a market that does not fit.
    players: Callable[[MarketSpec], list[Player]]
    #: Report the median training seed and not the first: in a sweep, none was chosen beforehand.
    median_run: bool = False


def entrant(text: str, *, travels: bool) -> Entrant:
    """A policy's name, a run folder, or `module:Class`, which runs code and so is only typed."""
    if text not in policy_names() and ":" in text and not Path(text).exists():
        return _imported(text, travels)
    return named_or_stored(text)


def named_or_stored(text: str) -> Entrant:
    if text == AGENT:
        return Entrant(text, "agent", functools.partial(_agents, None))
    if text not in policy_names() and text and Path(text).exists():
        return Entrant(text, "agent", functools.partial(_agents, text), median_run=True)
    factory = policy_factory(text)
    entry = installed_policies()[text]
    player = Installed(digest(text, entry.value, module_digest(entry.module)), text)
    kind = getattr(factory, "kind", None)
    if kind not in ("reference", "agent"):
        kind = "paper" if getattr(factory, "paper", None) else "user"
    return Entrant(text, kind, functools.partial(_if_it_fits, text, factory, player))


def _if_it_fits(name: str, factory: Any, player: Player, spec: MarketSpec) -> list[Player]:
    if reason := misfit(name, factory, spec.build()):
        raise InputError(reason)
    return [player]


def _agents(path: str | None, spec: MarketSpec) -> list[Player]:
    files = Agent.stored_files(spec.build(), path)
    contents = [(file.suffix.lower(), file.read_bytes()) for file in files]
    return [StoredAgent(digest(content), suffix, content) for suffix, content in contents]


def _imported(text: str, travels: bool) -> Entrant:
    module, attribute, source = locate(text)
    if not all(part.isidentifier() for part in attribute.split(".")):
        raise InputError(f"{text!r} is not a policy's name, a run folder or module:Class")
    player = Imported("", f"{module}:{attribute}", source)
    try:
        with player.loaded() as factory:
            if not (hasattr(factory, "predict") or callable(factory)):
                raise TypeError("it is not a class with predict")
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load {text}: {type(error).__name__}: {error}") from None
    player.key = digest(player.target, source.files if source else module_digest(module))
    if source and travels:
        player.source = source._replace(root=None)
    return Entrant(text, "user", functools.partial(_if_it_fits, text, factory, player))


def _as_class(make: Callable[[BaseEnv, int], Any]) -> type:
    """`as_policy` calls a class, anew for each batch. This one's seat shows no hidden state."""

    class Made:
        def __new__(cls, env: BaseEnv, seed: int) -> Any:
            return make(PolicyEnv(env.market_spec, env.seller), seed)

    return Made


def _construct(factory: Any, env: BaseEnv, seed: int) -> Any:
    """Call `factory(env, seed=seed)`, less whichever of the two it does not ask for."""
    if hasattr(factory, "predict") and not isinstance(factory, type):
        return factory
    parameters = inspect.signature(factory).parameters
    takes_any = any(one.kind is one.VAR_KEYWORD for one in parameters.values())
    keywords: dict[str, Any] = {"seed": seed} if takes_any or "seed" in parameters else {}
    first = next(iter(parameters.values()), None)
    if first is not None and first.kind not in (first.KEYWORD_ONLY, first.VAR_KEYWORD):
        required = first.default is first.empty and first.name != "seed"
        if required or first.name == "env":
            return factory(env, **keywords)
    return factory(**keywords, **({"env": env} if "env" in parameters else {}))
