"""What `fit` and `advise` show on a terminal."""

import sys
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from rich import progress
from rich.cells import cell_len
from rich.status import Status

from pricing_baselines.console import Console, printable
from pricing_train.figures import Estimate, figure
from pricing_train.sales.cautions import BIAS, cautions
from pricing_train.sales.products import Product, Study
from pricing_train.sales.wording import counted, listed, money, quoted, shortened

_WIDTH = 100


def status(activity: str) -> Status:
    return Console(stderr=True).status(activity)


def track(activity: str, names: Sequence[str]) -> Iterable[str]:
    console = Console(stderr=True)
    hidden = not console.is_terminal
    return progress.track(names, activity, console=console, transient=True, disable=hidden)


def fit_lines(product: Product) -> list[tuple[str, str]]:
    curve, held_out = product.curve, product.held_out
    (intercept, slope), linear = curve.mean, curve.model == "linear"
    terms = f"{figure(intercept)} {'-' if slope >= 0 else '+'} {figure(abs(slope))}"
    equation = f"quantity = {terms} * price" if linear else f"log quantity = {terms} * log price"
    if curve.covariate_means.size:
        equation += ", with covariates at their means"
    where = f" at the mean price, {money(curve.centre)}" if linear else ""
    error = "too few rows or prices to hold any out"
    if held_out is not None:
        rows = f"{'the latest ' * held_out.latest}{counted(held_out.rows, 'row')}"
        error = (
            f"{figure(held_out.error, 3)} units (RMS) on {rows}; "
            f"guessing the mean gives {figure(held_out.error_of_mean, 3)}"
        )
    return [
        ("Demand", equation),
        (
            "Elasticity",
            "{:.2f} (95% interval {:.2f} to {:.2f})".format(*curve.elasticity()) + where,
        ),
        ("Held-out error", error),
        ("Price range", " to ".join(map(money, product.price_range))),
    ]


def fit_table(study: Study, paths: Mapping[str, Path]) -> list[Sequence[str]]:
    rows: list[Sequence[str]] = [("rows", "elasticity", "95% interval", "held-out error", "file")]
    for name, product in study.products.items():
        value, low, high = product.curve.elasticity()
        error = figure(product.held_out.error, 3) if product.held_out else "-"
        count = f"{product.history.price.size:,}"
        rows.append((count, f"{value:.2f}", f"{low:.2f} to {high:.2f}", error, paths[name].name))
    return rows


def with_interval(estimate: Estimate, digits: int = 4) -> str:
    return "{} (95% interval {} to {})".format(*(figure(value, digits) for value in estimate))


def summary(lines: Sequence[Sequence[str]], warnings: Iterable[str]) -> str:
    """Aligned columns, then the warnings."""
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    table = [
        "  ".join(
            cell + " " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)
        ).rstrip()
        for line in lines
    ]
    wrapper = textwrap.TextWrapper(_WIDTH, subsequent_indent="  ", break_on_hyphens=False)
    return "\n".join([*table, "", *(wrapper.fill(f"Warning: {text}") for text in warnings)])


def print_study(study: Study, lines: Sequence[Sequence[str]], written: str | None) -> None:
    """With `by`, `lines` is a heading and then a row for each group that was not skipped."""
    sales = study.sales
    names = [name for name in study.products if name not in study.skipped]
    if study.request.by is not None:
        labels = [shortened(label, 40) for label in (sales.columns["by"], *names)]
        lines = [(label, *line) for label, line in zip(labels, lines, strict=True)]
    rows = sum(history.price.size for history in sales.histories.values())
    columns = ", ".join(
        f"{role} {' '.join(map(quoted, [name] if isinstance(name, str) else name))}"
        for role, name in sales.columns.items()
    )
    dropped = f", {sales.dropped:,} dropped" if sales.dropped else ""
    heading = f"{counted(rows, 'row')}{dropped}; {columns}"
    body = summary(lines, [*sales.notes, *_warnings(study, names)])
    text = "\n\n".join(filter(None, (heading, body, written)))
    print(printable(text, sys.stdout.encoding))


def _warnings(study: Study, names: Sequence[str]) -> list[str]:
    """Each warning once, after the groups that it is about."""
    if study.request.by is None:
        return cautions(study.products[""])
    groups: dict[str, list[str]] = {}
    for name, reason in study.skipped.items():
        groups.setdefault(f"Skipped: {reason}.", []).append(quoted(name))
    for name in names:
        for caution in cautions(study.products[name]):
            groups.setdefault(caution, []).append(quoted(name))
    del groups[BIAS]
    return [*(f"[{listed(some, most=50)}] {text}" for text, some in groups.items()), BIAS]
