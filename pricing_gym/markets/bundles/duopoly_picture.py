"""One frame of the duopoly: each publisher's schedule, its share of consumers, and its profit."""

import numpy as np
from matplotlib.figure import Figure

from pricing_gym.core.plotting import COLOURS, GREY
from pricing_gym.core.trace import Trace
from pricing_gym.markets.bundles.market import BundleMarket


def draw(alone: BundleMarket, figure: Figure, trace: Trace) -> None:
    schedules, buyers, profit = figure.subplots(1, 3)
    periods = np.arange(1, len(trace.profit) + 1)
    for seller in reversed(range(trace.profit.shape[1])):  # The learner is drawn on top.
        colour = COLOURS[1 + (seller - 1) % (len(COLOURS) - 1)] if seller else COLOURS[0]
        shares = trace.outcomes[:, seller]
        buyers.plot(periods, 1 - shares[:, 0], color=colour, linewidth=0.9)
        label = f"publisher {seller}" if seller < len(COLOURS) else None
        profit.plot(periods, trace.profit[:, seller], color=colour, linewidth=0.9, label=label)
        if periods.size:
            posted = np.r_[0.0, alone.total_prices(trace.parameters[-1, seller])]
            bought = 1 + np.flatnonzero(shares[-1, 1:])
            schedules.plot(posted, color=colour)
            schedules.scatter(bought, posted[bought], s=14 + 170 * shares[-1, bought], c=colour)
    profit.plot(periods, trace.ceiling, color=GREY, linestyle="--", label="publisher 0's bound")

    schedules.set(title="Schedules, and sales on them", xlabel="articles", ylabel="total price")
    schedules.set(xlim=(0, alone.settings.articles), ylim=(0, 1.3 * alone.highest_value))
    buyers.set(title="Buyers", ylabel="share of consumers", ylim=(-0.02, 1.02))
    profit.set(title="Profit", ylabel="per consumer per article")
    profit.set_ylim(0, 1.1 * np.r_[trace.ceiling, trace.profit.flat, alone.reward_scale].max())
    for axes in buyers, profit:
        axes.set(xlabel="period", xlim=(0, alone.horizon))
    figure.legend(loc="outside lower center", ncols=len(COLOURS) + 1, reverse=True)
