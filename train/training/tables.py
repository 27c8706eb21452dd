"""For maintainers: rewrite the manual's tables from the shipped agents' records.

python -m pricing_train.training.tables docs/training.md
"""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import typer

from pricing_baselines.agents import shipped
from pricing_gym.core.storage import write_text
from pricing_train.figures import figure
from pricing_train.training.comparisons import rows_of
from pricing_train.training.scoring import BEST_FIXED

_GENERATED = re.compile(r"(<!-- table: (\w+) -->\n).*?(<!-- end of table -->)", re.DOTALL)
Record = Mapping[str, Any]


def with_tables(page: str) -> str:
    """The page, with each table between its markers made anew."""
    records = [one.record for one in shipped.all_shipped()]
    tables = {
        "returns": _returns(records),
        "leads": _leads(records),
        "recipes": _recipes(records),
        "algorithms": _algorithms(),
    }
    return _GENERATED.sub(lambda found: found[1] + tables[found[2]] + found[3], page)


def _returns(records: Sequence[Record]) -> str:
    rows, plain = [], rows_of("plain")
    for record in records:
        median, untuned = _median(record), plain.get(record["task"])
        seeds = [
            f"**{_figure(run['mean_return'])}**" if run is median else _figure(run["mean_return"])
            for run in record["runs"]
        ]
        rows.append(
            [
                f"`{record['task']}`",
                _figure(untuned["mean_return"]) if untuned else "",
                _figure(median["untrained"]),
                " / ".join(seeds),
                _figure(record["ceiling"]),
            ]
        )
    return _table(["Task", "Plain PPO", "Untrained", "Tuned, seeds 0 / 1 / 2", "Ceiling"], rows)


def _leads(records: Sequence[Record]) -> str:
    rows = []
    for record in records:
        others = dict(record["baselines"])
        fixed = others.pop(BEST_FIXED)
        name = max(others, key=lambda name: others[name]["mean_return"])
        rows.append(
            [
                f"`{record['task']}`",
                _figure(fixed["mean_return"]),
                _interval(fixed["lead"]),
                f"`{name}` {_figure(others[name]['mean_return'])}",
                _interval(others[name]["lead"]),
            ]
        )
    return _table(["Task", "`best-fixed`", "Lead", "Best of the paper's", "Lead"], rows)


def _recipes(records: Sequence[Record]) -> str:
    rows = []
    for record in records:
        config, runs = record["config"], record["runs"]
        features, action, reward = (
            ", ".join(config[key]) for key in ("features", "action", "reward")
        )
        rows.append(
            [
                f"`{record['task']}`",
                features,
                action,
                reward + " †" * record["reward_reads_hidden"],
                f"{config['steps'] / 1e6:g}M",
                f"{max(run['cpu_seconds'] for run in runs):.0f}",
                f"{max(run['environment_share'] for run in runs):.0%}",
                f"{max(run['parts_share'] for run in runs):.0%}",
            ]
        )
    heads = ["Task", "Features", "Action", "Reward", "Steps", "Seconds", "Environment", "Parts"]
    return _table(heads, rows)


def _algorithms() -> str:
    rows = [
        [
            f"`{row['algo']}`",
            f"`{row['task']}`",
            f"{row['steps']:,}",
            f"{row['cpu_seconds']:.0f}",
            _figure(row["untrained"]),
            _figure(row["mean_return"]),
            _interval(row["lead_over_best_fixed"]),
        ]
        for row in rows_of("algorithms").values()
    ]
    heads = [
        "`--algo`",
        "Task",
        "Steps",
        "Seconds",
        "Untrained",
        "Trained",
        "Lead over `best-fixed`",
    ]
    return _table(heads, rows)


def _median(record: Record) -> Record:
    return next(run for run in record["runs"] if run["seed"] == record["median_seed"])


def _figure(value: float, digits: int = 5, scale: float | None = None) -> str:
    """`digits` significant digits of `scale`."""
    return figure(value, digits, like=value if scale is None else scale)


def _interval(lead: Record) -> str:
    width = lead["high"] - lead["low"]
    value, low, high = (_figure(lead[key], 2, width) for key in ("value", "low", "high"))
    return f"{value} [{low}, {high}]" + ("" if lead["low"] > 0 else " **not ahead**")


def _table(heads: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [heads, ["---"] * len(heads), *rows]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def main(page: Path) -> None:
    """Rewrite the generated tables of this page."""
    write_text(page, with_tables(page.read_text(encoding="utf-8")))


if __name__ == "__main__":
    typer.run(main)
