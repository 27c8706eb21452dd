import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from pricing_baselines.console import Console
from pricing_gym.core.errors import InputError
from pricing_train.cli.options import SetOption, assignments

_DEFAULT_OUT = Path("out/leaderboard")
_MISMATCH = 1
_FILE_WIDTH = 200


def command(
    task: Annotated[
        list[str] | None,
        typer.Option(
            "--task",
            metavar="TASK",
            help="A frozen task, an id, a market file or module:Id [default: all].",
        ),
    ] = None,
    policy: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME|RUN|module:Class", help="A policy to rank [default: all that fit]."
        ),
    ] = None,
    set_: SetOption = None,
    episodes: Annotated[
        int | None, typer.Option(min=2, max=1_000_000, help="Episodes [default: the task's].")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help=f"Folder to write or resume [default: {_DEFAULT_OUT}].")
    ] = None,
    verify: Annotated[
        bool, typer.Option("--verify", help="Replay the published results, and compare.")
    ] = False,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Local processes [default: one a core].")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
) -> None:
    """Rank policies on tasks, and write tables and a page. --task and --policy may repeat."""
    from pricing_train.leaderboard import plan, published, reports, results, running, tables

    console = Console()
    if not console.is_terminal:
        console.width = _FILE_WIDTH
    names, policies = task or [], policy or []
    if verify:
        if set_ or episodes:
            raise InputError("--verify replays the published tasks, without --set or --episodes")
        expected = published.selection(names, policies)
        names, policies = [one["task"] for one in expected], published.policies_in(expected)
    tasks = plan.load_tasks(names, assignments(set_), episodes)
    contests = plan.plan(tasks, policies, travels=scheduler is not None)

    with tempfile.TemporaryDirectory() as scratch:
        folder = out or (Path(scratch) if verify else _DEFAULT_OUT)
        reports.check_folder(folder)
        outcomes = running.play_contests(contests, folder, workers=workers, scheduler=scheduler)
        found = results.gather(contests, outcomes)
        reports.write_reports(found, folder)
    if verify:
        _compare(expected, found["tasks"], console)
    else:
        tables.show(found, console)
        console.print(f"\nWrote {folder / reports.PAGE} and the tables beside it.", soft_wrap=True)


def _compare(expected: Sequence[Any], replayed: Sequence[Any], console: Console) -> None:
    from pricing_train.leaderboard.published import checks

    made = [check for pair in zip(expected, replayed, strict=True) for check in checks(*pair)]
    failed = [check for check in made if not check.passed]
    for check in failed:
        line = f"{check.name}: published {check.published}, replayed {check.replayed}"
        console.print(line, soft_wrap=True)
    for task in replayed:
        for row in task["rows"]:
            if row["error"]:
                console.print(f"{task['task']}: {row['policy']} failed: {row['error']}")
    exact = sum(check.exact for check in made)
    console.print(
        f"{len(made):,} published figures: {exact:,} match, "
        f"{len(made) - exact - len(failed):,} are within tolerance, {len(failed):,} differ."
    )
    if failed:
        raise typer.Exit(_MISMATCH)
