"""Which cells a leaderboard needs: its tasks, against the policies that fit each."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pricing_gym.core.base_env import PolicyEnv
from pricing_gym.core.errors import InputError
from pricing_gym.core.plugins import warn
from pricing_gym.core.registry import MarketSpec, env_ids
from pricing_gym.play.policies import make_policy, policy_names
from pricing_train.leaderboard.cells import Ceilings, Cell, Duel, Episodes, Stage
from pricing_train.leaderboard.entrants import AGENT, Entrant, Player, entrant, named_or_stored
from pricing_train.leaderboard.sources import digest, module_digest, suite_digest
from pricing_train.tasks import Task, frozen_task_names, load_task

#: The zero of the score, which therefore always plays.
BEST_FIXED = "best-fixed"


@dataclass
class Contest:
    """One task and its cells."""

    task: Task
    entrants: list[Entrant]
    #: None where the ceiling follows the play, or there is none.
    ceilings: Cell | None
    #: For each policy, one cell for each training seed.
    episodes: dict[str, list[Cell]]
    duels: dict[tuple[str, str], Cell]
    #: Why each of the other policies does not fit.
    skipped: dict[str, str]

    def cells(self) -> Iterator[Cell]:
        if self.ceilings is not None:
            yield self.ceilings
        for cells in self.episodes.values():
            yield from cells
        yield from self.duels.values()


def load_tasks(
    sources: Sequence[str], overrides: Mapping[str, Any], episodes: int | None
) -> list[Task]:
    """These tasks, or every frozen one, paper by paper."""
    tasks: dict[str, Task] = {}
    for source in dict.fromkeys(sources or frozen_task_names()):
        try:
            task = load_task(source, overrides)
        except InputError as error:
            raise (error if source in str(error) else InputError(f"{source}: {error}")) from None
        name = source if task.name in tasks else task.name
        if name in tasks:
            raise InputError(f"two tasks are named {name!r}; rename the file")
        tasks[name] = task.model_copy(update={"name": name, "episodes": episodes or task.episodes})
    if sources:
        return list(tasks.values())
    return sorted(tasks.values(), key=lambda task: env_ids().index(task.env_id))


def plan(tasks: Sequence[Task], policies: Sequence[str], *, travels: bool) -> list[Contest]:
    """With no `policies`, every installed one. `travels` if the workers cannot see our disk."""
    if not policies:
        installed = list(_installed())
        contests = [_contest(task, installed, travels) for task in tasks]
        for contest in contests:  # Only the agent's absence is news.
            contest.skipped = {name: why for name, why in contest.skipped.items() if name == AGENT}
        return contests
    entrants = [entrant(text, travels=travels) for text in dict.fromkeys([BEST_FIXED, *policies])]
    contests = [_contest(task, entrants, travels) for task in tasks]
    for name in policies:
        if all(name in contest.skipped for contest in contests):
            where = tasks[0].name if len(tasks) == 1 else f"any task, such as {tasks[0].name}"
            reason = contests[0].skipped[name]
            raise InputError(f"the policy {name!r} does not fit {where}: {reason}")
    return contests


def _installed() -> Iterator[Entrant]:
    for name in policy_names():
        try:
            yield named_or_stored(name)
        except InputError as error:  # One package's broken entry point must not stop the rest.
            warn(str(error))


def _contest(task: Task, entrants: Sequence[Entrant], travels: bool) -> Contest:
    spec = task.spec()
    market, stage = spec.build(), _stage(task, travels)
    players, skipped = {}, {}
    for one in entrants:
        try:
            players[one.name] = one.players(spec)
        except InputError as error:
            skipped[one.name] = str(error)
    rivals = list(players) if market.sellers > 1 else []
    return Contest(
        task,
        [one for one in entrants if one.name in players],
        Ceilings(stage) if market.has_ceiling() and not market.ceiling_follows_play else None,
        {name: [Episodes(stage, (one,)) for one in seeds] for name, seeds in players.items()},
        {(a, b): Duel(stage, (players[a][0], players[b][0])) for a in rivals for b in rivals},
        skipped,
    )


def _stage(task: Task, travels: bool) -> Stage:
    spec = task.spec()
    market = spec.build()
    try:
        opponents = _opponents(spec) if market.sellers > 1 else []
    except InputError as error:
        raise InputError(f"the opponent in {task.name} cannot play: {error}") from None
    own_code = task.module.source.files if task.module and task.module.source else None
    code = suite_digest(), own_code or module_digest(type(market).__module__)
    content = task.env_id, spec.settings.fingerprint(), task.episodes
    key = digest(code, content, [opponent.key for opponent in opponents])
    suite = suite_digest() if travels else None
    return Stage(key, task, opponents, suite)


def _opponents(spec: MarketSpec) -> list[Player]:
    settings, theirs = spec.settings, spec.with_default_opponent()
    for name in settings.opponents:
        if name not in policy_names():
            # A rival's seat refuses a .zip, which can run code, and anyone may have written a task.
            make_policy(name, PolicyEnv(theirs, seller=1))
    return [named_or_stored(name).players(theirs)[0] for name in settings.opponents]
