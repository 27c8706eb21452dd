"""Plays the cells that a folder does not hold yet, and keeps each as it ends."""

from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from pricing_baselines.console import Console
from pricing_gym.core.errors import InputError
from pricing_gym.core.storage import read_json, write_json
from pricing_train.cluster import Failure, run_jobs
from pricing_train.leaderboard.cells import Json, play_cell
from pricing_train.leaderboard.plan import Contest
from pricing_train.leaderboard.sources import OTHER_VERSIONS, digest

FORMAT = 1
CELLS = "cells"
#: Each cell's result, by its key.
Outcomes = dict[str, Json | Failure]


def play_contests(
    contests: Sequence[Contest], out: Path, *, workers: int | None, scheduler: str | None
) -> Outcomes:
    """A failure is not kept, so the next run tries that cell again."""
    cells = {cell.key: cell for contest in contests for cell in contest.cells()}
    outcomes: Outcomes = {}
    for key in cells:
        with suppress(InputError):  # Missing or damaged: play it.
            stored = read_json(out / CELLS / f"{key}.json", FORMAT)
            if stored.get("check") == digest(key, stored.get("result")):
                outcomes[key] = stored["result"]
    waiting = [cell for key, cell in cells.items() if key not in outcomes]
    results = run_jobs(play_cell, waiting, workers=workers, scheduler=scheduler)

    (out / CELLS).mkdir(parents=True, exist_ok=True)
    console = Console(stderr=True)
    console.print(f"{len(cells):,} cells: {len(outcomes):,} kept, {len(waiting):,} to play")
    columns = "Playing", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    progress = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    with progress, closing(results):
        bar = progress.add_task("", total=len(waiting))
        for index, result in results:
            key = waiting[index].key
            outcomes[key] = result
            if not isinstance(result, Failure):
                stored = {"format": FORMAT, "check": digest(key, result), "result": result}
                write_json(out / CELLS / f"{key}.json", stored, indent=None)
            elif result.message == OTHER_VERSIONS:
                raise InputError(OTHER_VERSIONS)
            progress.advance(bar)
    return outcomes
