"""One frame: the posted schedule, who bought what, and profit against its ceiling."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pricing_gym.core.arrays import Floats
from pricing_gym.core.plotting import COLOURS, GREY, draw_profit
from pricing_gym.core.trace import Trace
from pricing_gym.markets.bundles.market import BundleMarket
from pricing_gym.markets.bundles.valuations import marginal_values

_MOST_CURVES = 20
_POSTED, _BUYERS, _VALUES = COLOURS[0], COLOURS[1], "#B6DCCB"


def draw(market: BundleMarket, figure: Figure, trace: Trace) -> None:
    schedule, sales, profit = figure.subplots(1, 3, width_ratios=(1.15, 0.85, 1.2))
    _draw_schedule(schedule, market, _last_consumers(market, len(trace.profit)), trace)
    _draw_sales(sales, market, trace)
    draw_profit(profit, trace, market.horizon, "per consumer per article")
    profit.set_ylim(0, 1.25 * trace.ceiling.max(initial=market.reward_scale))


def _last_consumers(market: BundleMarket, periods: int) -> Floats:
    """The reach of those who met the last schedule, even if a shock has since replaced them."""
    if periods == 0 or market.population.age[0] > 0:
        return market.population.reach[:, 0]
    twin = market.__class__(market.settings, 1)  # type: ignore[call-arg]
    twin.keys[:] = market.keys
    twin.reset(np.arange(1))
    while (periods := periods - twin.population.lifetime[0]) > 0:
        twin.skip_to_shock()
    return twin.population.reach[:, 0]


def _draw_schedule(axes: Axes, market: BundleMarket, reach: Floats, trace: Trace) -> None:
    settings = market.settings
    quantities = np.arange(settings.articles + 1)
    shown = np.linspace(0, reach.size - 1, min(reach.size, _MOST_CURVES)).round().astype(int)
    values = marginal_values(reach[shown] / settings.articles, settings.w, settings.articles)
    curves = axes.plot(quantities, np.pad(values.cumsum(axis=1), ((0, 0), (1, 0))).T, c=_VALUES)
    curves[0].set_label("consumers' values")

    best = np.r_[0.0, market.total_prices(market.solve(reach[None].copy())[1][0])]
    axes.plot(quantities, best, color=GREY, linestyle="--", label="optimal")
    if len(trace.profit):
        posted = np.r_[0.0, market.total_prices(trace.parameters[-1, 0])]
        shares = trace.outcomes[-1, 0]
        bought = np.flatnonzero(shares)
        axes.plot(quantities, posted, color=_POSTED, label="posted")
        sizes = 14 + 170 * shares[bought]
        axes.scatter(
            bought, posted[bought], s=sizes, c=_BUYERS, zorder=3, clip_on=False, label="sales"
        )
    axes.set(title="Schedule", xlabel="articles", ylabel="total price or value")
    axes.set(xlim=(0, settings.articles), ylim=(0, 1.3 * market.highest_value))
    axes.legend(loc="upper left", ncols=2, columnspacing=1.0, handlelength=1.6)


def _draw_sales(axes: Axes, market: BundleMarket, trace: Trace) -> None:
    articles, consumers = market.settings.articles, market.settings.consumers
    if len(trace.profit):
        counts = np.rint(trace.outcomes[-1, 0] * consumers)
        bought = np.flatnonzero(counts)
        axes.bar(bought, counts[bought], width=max(0.8, articles / 70), color=_BUYERS)
    margin = max(0.6, 0.03 * articles)
    axes.set(title="Sales", xlabel="articles bought", ylabel="consumers")
    axes.set_xlim(-margin, articles + margin)
    axes.set_ylim(0, max(1.05, axes.get_ylim()[1]))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
