"""For maintainers: train a task's agent on three seeds, score it, and put it in the package.

python -m pricing_train.training.ship TASK
"""

import sys
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import pricing_gym
from pricing_baselines.agents import shipped
from pricing_baselines.agents.stored import read_export
from pricing_gym.core.errors import InputError, unknown
from pricing_gym.core.seeds import LEADERBOARD_SEEDS
from pricing_gym.core.storage import write_json
from pricing_train.leaderboard.score import difference
from pricing_train.tasks import frozen_task_names
from pricing_train.training import api, sweep
from pricing_train.training.run import Job, Run
from pricing_train.training.scoring import baselines_of, returns_of

SEEDS = (0, 1, 2)
#: Episodes whose returns are recorded, so that a test can tell if an agent's play has changed.
REPLAYED_EPISODES = 3


def ship(
    task: str, runs_folder: Path, workers: int = 1, scheduler: str | None = None
) -> shipped.Shipped:
    """Train whichever runs are unfinished, then replace the task's shipped agent."""
    if task not in frozen_task_names():
        raise unknown("task", task, frozen_task_names())
    jobs = [api.plan(task, "ppo", seed)[0] for seed in SEEDS]
    runs = [Run(runs_folder / f"{task}-{jobs[0].digest()}" / f"seed-{seed}") for seed in SEEDS]
    if workers == 1 and scheduler is None:
        for job, run in zip(jobs, runs, strict=True):
            api.execute(job, run, progress=True)
    else:
        sweep.train_all(jobs, runs, None if scheduler else workers, scheduler)

    result = shipped.Shipped(shipped.FOLDER / task, measure(jobs[0], runs))
    for seed, run in zip(SEEDS, runs, strict=True):
        read_export(run).write(result.export(seed))
    write_json(result.folder / shipped.RECORD_FILE, result.record)
    return result


def measure(job: Job, runs: list[Run]) -> dict[str, Any]:
    """Score the runs and the baselines on the leaderboard's episodes."""
    task, seeds = job.task, LEADERBOARD_SEEDS[: job.task.episodes]
    baselines = {
        name: returns_of(one.policy, task, seeds, one.options)
        for name, one in baselines_of(task, job.config).items()
    }
    played = [
        pricing_gym.evaluate(run, task.env_id, len(seeds), seeds.start, task.settings)
        for run in runs
    ]
    returns = np.array([one.returns for one in played])
    median = int(np.argsort(returns.mean(axis=1))[len(runs) // 2])
    median_first = np.roll(returns, -median, axis=0)
    first = runs[0].record
    return {
        "format": shipped.FORMAT,
        **{key: first[key] for key in ("task", "env_id", "settings", "versions", "config")},
        "reward_reads_hidden": first["reward_reads_hidden"],
        "episodes": len(seeds),
        "horizon": task.spec().build().horizon,
        "ceiling": float(played[median].ceilings.mean()),
        "median_seed": runs[median].record["seed"],
        "runs": [
            {
                **{
                    key: run.record[key]
                    for key in ("seed", "cpu_seconds", "environment_share", "parts_share")
                },
                "mean_return": float(own.mean()),
                "untrained": float(returns_of(run.untrained_file, task, seeds).mean()),
                "first_returns": own[:REPLAYED_EPISODES].tolist(),
            }
            for run, own in zip(runs, returns, strict=True)
        ],
        "baselines": {
            name: {
                "mean_return": float(theirs.mean()),
                # The median agent's lead; the interval resamples episodes and training seeds.
                "lead": difference(median_first, theirs)._asdict(),
            }
            for name, theirs in baselines.items()
        },
    }


def main(
    tasks: Annotated[list[str], typer.Argument(metavar="TASK...", help="Frozen tasks' names.")],
    runs: Annotated[Path, typer.Option(help="Where the runs are kept.")] = Path("runs/ship"),
    workers: Annotated[int, typer.Option(min=1, help="Local processes.")] = 1,
    scheduler: Annotated[str | None, typer.Option(help="A Dask scheduler's address.")] = None,
) -> None:
    """Train three seeds of each task, score them on held-out seeds, and ship them."""
    for task in tasks:
        try:
            result = ship(task, runs, workers, scheduler)
        except InputError as error:
            print(f"error: {error}", file=sys.stderr)
            raise typer.Exit(2) from None
        record = result.record
        print(f"{task}: mean return over {record['episodes']:,} held-out episodes")
        print(f"  ceiling: {record['ceiling']:.6g}")
        for run in record["runs"]:
            mark = " (the median)" if run["seed"] == record["median_seed"] else ""
            print(
                f"  seed {run['seed']}{mark}: {run['mean_return']:.6g}, untrained "
                f"{run['untrained']:.6g}, {run['cpu_seconds']:.0f} s, environment "
                f"{run['environment_share']:.0%}"
            )
        for name, baseline in record["baselines"].items():
            value, low, high = baseline["lead"].values()
            print(
                f"  {name}: {baseline['mean_return']:.6g}, lead {value:.4g} "
                f"[{low:.4g}, {high:.4g}]{'' if low > 0 else ' NOT AHEAD'}"
            )
        print(f"Wrote {result.folder}")


if __name__ == "__main__":
    typer.run(main)
