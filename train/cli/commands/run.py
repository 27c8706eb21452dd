from pathlib import Path
from typing import Annotated

import numpy as np
import typer
from rich.table import Table

import pricing_gym
from pricing_baselines.console import Console
from pricing_gym.core.storage import write_json
from pricing_train.cli.options import SetOption, TaskArgument, assignments
from pricing_train.figures import figure
from pricing_train.tasks import load_task

FORMAT = 1


def command(
    task: TaskArgument,
    policy: Annotated[str, typer.Option(help="A policy's name or a run folder.")] = "best-fixed",
    set_: SetOption = None,
    option: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="Set an option of the policy.")
    ] = None,
    episodes: Annotated[int, typer.Option(min=1)] = 200,
    seed: Annotated[int, typer.Option(min=0, help="Episode i has seed SEED + i.")] = 0,
    out: Annotated[Path | None, typer.Option(help="A .json file, or a folder for one.")] = None,
) -> None:
    """Play one policy on one market, and print its return, ceiling and regret."""
    market, options = load_task(task, assignments(set_)), assignments(option, "--option")
    if out is not None and out.suffix.lower() != ".json":
        out /= "episodes.json"
    if out is not None and (out.parent.is_file() or out.resolve() == Path(task).resolve()):
        raise typer.BadParameter("it would replace a file of another kind", param_hint="--out")
    console = Console()
    with console.status("Playing"):
        result = pricing_gym.evaluate(
            policy, market.env_id, episodes, seed, market.settings, options
        )
        figures = {"return": result.returns}
        if result.has_ceiling:
            figures |= {"ceiling": result.ceilings, "regret": result.regrets}

    console.print(f"{policy} on {market.name}, {episodes:,} episodes")
    table = Table("per episode")
    table.add_column("mean", justify="right")
    table.add_column("standard error", justify="right")
    for name, values in figures.items():
        bound = " (an upper bound)" if name == "ceiling" and result.ceiling_is_bound else ""
        error = figure(values.std(ddof=1) / np.sqrt(episodes), 5) if episodes > 1 else ""
        table.add_row(name + bound, figure(values.mean(), 5), error)
    console.print(table)
    if out is not None:
        record = {
            "format": FORMAT,
            "version": pricing_gym.__version__,
            "env_id": market.env_id,
            "settings": market.spec().settings.model_dump(mode="json"),
            "policy": policy,
            "options": options,
            "seed": seed,
            "returns": result.returns.tolist(),
            "ceilings": result.ceilings.tolist() if result.has_ceiling else None,
        }
        write_json(out, record)
        console.print(f"Wrote {out}")
