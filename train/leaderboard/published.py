"""The results that ship with the package, and the check that a replay matches them.

To publish a full run: `python -m pricing_train.leaderboard.published RUN_FOLDER DOCS_FOLDER`.
"""

import math
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from pricing_gym.core.errors import InputError, unknown
from pricing_gym.core.storage import read_json, write_json, write_text
from pricing_train.leaderboard import page, tables
from pricing_train.leaderboard.cells import Json
from pricing_train.leaderboard.plan import BEST_FIXED
from pricing_train.leaderboard.reports import RESULTS
from pricing_train.leaderboard.results import FORMAT

FILE = Path(__file__).parent / "published.json"
_BULKY = {"returns", "other_seeds_returns", "ceilings", "curves"}
_ROUNDING = 1e-9
# Processors round differently in the last bit. That can tip a tie and send an episode down another
# path, so a replay may stray by a little of the published interval, or of the score's unit.
_SHARE_OF_INTERVAL = 0.1
_SHARE_OF_UNIT = 0.001
_SHARE_OF_DUEL = 0.01
_WINS = 0.025


class Check(NamedTuple):
    """One published figure and its replay. A figure that one side lacks is None there."""

    name: str
    published: float | None
    replayed: float | None
    tolerance: float

    @property
    def exact(self) -> bool:
        return self._within(0.0)

    @property
    def passed(self) -> bool:
        return self._within(self.tolerance)

    def _within(self, tolerance: float) -> bool:
        if self.published is None or self.replayed is None:
            return self.published is self.replayed
        return math.isclose(self.published, self.replayed, rel_tol=_ROUNDING, abs_tol=tolerance)


def selection(tasks: Sequence[str], policies: Sequence[str]) -> list[Json]:
    """The published results of these tasks and policies. To name none is to name all."""
    published = {task["task"]: task for task in read_json(FILE, FORMAT)["tasks"]}
    for name in tasks:
        if name not in published:
            raise unknown("published task", name, published)
    chosen = [published[name] for name in dict.fromkeys(tasks or published)]
    known = set(policies_in(chosen))
    for name in policies:
        if name not in known:
            raise unknown("published policy", name, known)
    wanted = {BEST_FIXED, *(policies or known)}
    for task in chosen:
        task["rows"] = [row for row in task["rows"] if row["policy"] in wanted]
        task["duels"] = [one for one in task["duels"] if {one["policy"], one["rival"]} <= wanted]
    return [task for task in chosen if not policies or set(policies) & set(policies_in([task]))]


def policies_in(tasks: Sequence[Json]) -> list[str]:
    return sorted({row["policy"] for task in tasks for row in task["rows"]})


def checks(published: Json, replayed: Json) -> Iterator[Check]:
    """Every published figure of one task, but for timings."""
    task, ceiling = published["task"], published["mean_ceiling"]
    rows = {row["policy"]: row for row in replayed["rows"]}
    best_fixed = next(row for row in published["rows"] if row["policy"] == BEST_FIXED)
    unit = abs(ceiling - best_fixed["mean_return"])
    yield Check(f"{task}: episodes", published["episodes"], replayed["episodes"], 0.0)
    yield Check(f"{task}: ceiling", ceiling, replayed["mean_ceiling"], _SHARE_OF_UNIT * unit)
    for row in published["rows"]:
        width = row["gain_high"] - row["gain_low"]
        slack = max(_SHARE_OF_INTERVAL * width, _SHARE_OF_UNIT * unit)
        tolerances = dict.fromkeys(("mean_return", "regret"), slack)
        if row["score"] is not None:
            tolerances |= dict.fromkeys(("score", "score_low", "score_high"), slack / unit)
        for figure, tolerance in tolerances.items():
            replay = rows.get(row["policy"], {}).get(figure)
            yield Check(f"{task}: {figure} of {row['policy']}", row[figure], replay, tolerance)

    duels = {(duel["policy"], duel["rival"]): duel for duel in replayed["duels"]}
    for duel in published["duels"]:
        again = duels.get((duel["policy"], duel["rival"]), {})
        for figure, tolerance in ("mean_return", _SHARE_OF_DUEL * abs(ceiling)), ("wins", _WINS):
            name = f"{task}: {figure} of {duel['policy']} against {duel['rival']}"
            yield Check(name, duel[figure], again.get(figure), tolerance)


def publish(run: Path, docs: Path) -> None:
    """Keep a run's figures in the package, and its table and page in the manual."""
    results = read_json(run / RESULTS, FORMAT)
    for task in results["tasks"]:
        errors = [one["error"] for one in (*task["rows"], *task["duels"]) if one["error"]]
        if errors or task["mean_ceiling"] is None:
            raise InputError(f"{task['task']} has failed cells: {(errors or [task['note']])[0]}")
    tasks = [{**_light(task), "rows": list(map(_light, task["rows"]))} for task in results["tasks"]]
    write_json(FILE, {**results, "tasks": tasks}, indent=1)
    write_text(docs / "results.md", tables.markdown(results))
    write_text(docs / "results.html", page.html(results))


def _light(record: Json) -> Json:
    return {name: value for name, value in record.items() if name not in _BULKY}


if __name__ == "__main__":
    publish(*map(Path, sys.argv[1:]))
