"""The paper's closing question: what happens when two amoebas compete? It has no such results."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pricing_baselines.bundles import paper
from pricing_baselines.report import Report
from pricing_gym.core import plotting
from pricing_gym.core.arrays import Floats
from pricing_gym.core.registry import market_spec
from pricing_gym.play import rollout

FORMS = ("pure", "linear", "two-part", "mixed")
OVERLAPS = (0.0, 0.25, 0.5, 0.75, 1.0)
#: The average consumer values this many articles. What they cost compares prices of any form.
BASKET = 35
#: A run is in a price war if its price is below this share of a lone amoeba's median one.
WAR = 0.25


class Runs(NamedTuple):
    """A row for each stretch between two shocks, and a column for each run."""

    price: Floats  #: of the basket from the cheapest publisher, just before the shock
    profit: Floats  #: the publishers' sum, a period
    last_posted: Floats  #: (sellers, runs, parameters) at the end


#: By form and overlap. An overlap of None is a lone amoeba on the monopoly.
Results = dict[tuple[str, float | None], Runs]


def play(form: str, overlap: float | None, runs: int, shocks: int) -> Runs:
    if overlap is None:
        spec = market_spec(paper.ENV_IDS[paper.HEADINGS[form]])
    else:
        spec = market_spec("BundleDuopoly-v0", {"schedule": form, "overlap": overlap})
    interval = spec.settings.shock_interval
    alone: Any = market_spec(paper.ENV_IDS[paper.HEADINGS[form]]).build()
    price, profit = np.empty((shocks, runs)), np.zeros((shocks, runs))
    last_posted = np.empty((spec.build().sellers, runs, len(alone.parameter_names)))
    for period in rollout.play(
        "amoeba", spec.with_settings(horizon=shocks * interval), range(runs)
    ):
        shock, since = divmod(period.number, interval)
        profit[shock, period.episodes] += period.simulation.market.profit.sum(axis=0) / interval
        if since == interval - 1:
            posted = [alone.decode(actions) for actions in period.simulation.actions]
            baskets = [[alone.total_prices(row)[BASKET - 1] for row in rows] for rows in posted]
            price[shock, period.episodes] = np.min(baskets, axis=0)
            last_posted[:, period.episodes] = posted
    return Runs(price, profit, last_posted)


def play_all(report: Report, runs: int, shocks: int) -> Results:
    cases = [(form, overlap) for form in FORMS for overlap in (None, *OVERLAPS)]
    return {case: play(*case, runs, shocks) for case in report.track(cases, "Price wars")}


def table(results: Results) -> pd.DataFrame:
    """Over the last fifth of the shocks."""
    rows = []
    for (form, overlap), runs in results.items():
        late = slice(4 * len(runs.price) // 5, None)
        lone_price = np.median(results[form, None].price[late])
        rows.append(
            {
                "schedule": form,
                "overlap": "alone" if overlap is None else f"{overlap:g}",
                "median price": np.median(runs.price[late]),
                "joint profit": runs.profit[late].mean(),
                "share at war": np.mean(runs.price[late] < WAR * lone_price),
            }
        )
    return pd.DataFrame(rows)


def two_part_roles(results: Results) -> str:
    """What two-part sellers of perfect substitutes end up posting."""
    posted = results["two-part", 1.0].last_posted
    runs, lower_fee = np.arange(posted.shape[1]), posted[..., 0].argmin(axis=0)
    one, other = posted[lower_fee, runs], posted[1 - lower_fee, runs]
    described = ("({:.2f}, {:.2f})".format(*np.median(side, axis=0)) for side in (one, other))
    return (
        "Under the two-part tariff at overlap 1, the publisher with the lower fee ends with the "
        f"higher article price in {np.mean(one[:, 1] > other[:, 1]):.0%} of runs. Its median "
        "(f, p) is {}, and its rival's {}.".format(*described)
    )


def figure(results: Results) -> Figure:
    drawing = plotting.new_figure(11, 5.8)
    drawing.suptitle("Two amoebas on BundleDuopoly-v0, beside one alone")
    panels = drawing.subplots(2, len(FORMS), sharex=True, sharey="row")
    for (form, overlap), runs in results.items():
        price, profit = panels[:, FORMS.index(form)]
        style: dict[str, Any] = {"color": plotting.GREY, "linestyle": "--", "label": "alone"}
        if overlap is not None:
            colour = plotting.COLOURS[OVERLAPS.index(overlap)]
            style = {"color": colour, "label": f"overlap {overlap:g}"}
        shocks = np.arange(1, len(runs.price) + 1)
        price.plot(shocks, np.median(runs.price, axis=1), linewidth=1.4, **style)
        profit.plot(shocks, runs.profit.mean(axis=1), linewidth=1.4, **style)
        price.set(title=form)
        profit.set(xlabel="shocks")
    panels[0, 0].set(ylabel=f"lowest price of {BASKET} articles", ylim=(0, None))
    panels[1, 0].set(ylabel="joint profit", ylim=(0, None))
    drawing.legend(*price.get_legend_handles_labels(), loc="outside lower center", ncols=6)
    return drawing
