"""Rows into periods: order lines become days, and days become weeks or months."""

import numpy as np

from pricing_gym.core.arrays import Floats, Ints
from pricing_gym.core.errors import InputError
from pricing_train.sales.reading.columns import hints_at
from pricing_train.sales.reading.history import History, Layout, Variable, combined
from pricing_train.sales.reading.timeline import (
    MONTH,
    Timeline,
    first_of_month,
    months,
    on_calendar,
    weekdays,
)
from pricing_train.sales.request import Period
from pricing_train.sales.wording import counted

#: A typical order is for no more than this.
FEW_UNITS = 10
_STEPS = {"day": 1.0, "week": 7.0, "month": MONTH}


def are_orders(rows: History) -> bool:
    """Orders come at uneven times, or in uneven numbers a day. Periods come on a beat."""
    few = np.median(rows.quantity) <= FEW_UNITS
    if not on_calendar(rows.dates).all():
        return bool(few and _pile_up(rows.series, rows.dates, False))
    seconds = np.round(rows.dates * 86400)
    if np.unique(seconds % 86400).size <= 2:
        return _pile_up(rows.series, np.floor(rows.dates), np.median(rows.quantity) <= 3)
    gaps = np.diff(np.unique(seconds))
    on_a_beat = np.unique(gaps, return_counts=True)[1].max() > 0.5 * gaps.size
    return not on_a_beat or _pile_up(rows.series, seconds, False)


def _pile_up(series: Ints, times: Floats, even_will_do: bool | np.bool) -> bool:
    counts = np.bincount(combined(series, times))
    uneven = np.bincount(counts).max() < 0.8 * counts.size
    return bool(counts.size < 0.9 * times.size and (uneven or even_will_do))


def splits_orders(rows: History, place: int, variable: Variable, groups: Ints) -> bool:
    """Whether orders must be added up apart for each level of a factor.

    A buyer's city needs no series of its own, unless the price depends on it.
    """
    days = combined(groups, np.floor(rows.dates))
    cells = combined(days, rows.values[:, place])
    if variable.role == "category":
        return cells.max() > days.max()
    if hints_at(variable.name, "product"):
        return True
    prices = np.log(rows.price)
    in_day, in_cell = (prices - _means(prices, codes)[codes] for codes in (days, cells))
    spare = prices.size - cells.max() - 1
    if spare < 0.02 * prices.size:  # The levels leave one row a day: it is a panel.
        return True
    return in_cell @ in_cell / spare < 0.5 * (in_day @ in_day - 1e-9) / (prices.size - days.max())


def into_days(rows: History, layout: Layout) -> tuple[History, Ints]:
    """Each day's units at the average price paid, and how many rows it had."""
    rows = rows._replace(dates=np.floor(rows.dates))
    cells = combined(rows.series, rows.dates)
    days = _added_up(rows, cells, layout, rows.quantity + 1e-12)
    for place, variable in layout.having("unused"):
        # What differs from order to order says nothing about the day.
        values = rows.values[:, place]
        same = np.isclose(values, days.values[cells, place], equal_nan=True)
        if same.mean() < 0.95 and not hints_at(variable.name, "discount"):
            days.values[:, place] = np.nan
    stock = np.zeros(cells.max() + 1)
    np.maximum.at(stock, cells, rows.stock)
    days = days._replace(stock=stock, sold_out=days.sold_out | (days.quantity >= stock))
    return days, np.bincount(cells)


def into_longer(
    rows: History, layout: Layout, period: Period, assumptions: list[str]
) -> tuple[History, Timeline]:
    """Weeks from Monday, or calendar months, at the mean of their days' prices."""
    timeline, step = layout.timeline, _STEPS[period]
    if step < timeline.step:
        raise InputError(f"--period {period} is shorter than the time between the rows")
    if step == timeline.step:
        return rows, timeline

    def start(dates: Floats) -> Floats:
        return dates - weekdays(dates) if period == "week" else first_of_month(months(dates))

    starts = start(rows.dates)
    cells = combined(rows.series, starts)
    counts = np.bincount(cells)
    longer = _added_up(rows, cells, layout, np.ones(starts.size))
    longer = longer._replace(dates=start(longer.dates))
    # A period with days missing, or a month of four weeks, is scaled to the usual length.
    usual = np.median(counts)
    longer = longer._replace(quantity=longer.quantity * usual / counts)
    changes = np.diff(longer.series) != 0
    at_an_end = np.r_[True, changes] | np.r_[changes, True]
    partial = (counts < usual / 2) | (at_an_end & (counts < 0.9 * usual - (timeline.step > 1)))
    assumptions.append(
        f"The rows are added up by {period}"
        + (f", without {counted(int(partial.sum()), f'incomplete {period}')}" * int(partial.any()))
        + "."
    )
    return longer.take(~partial), timeline._replace(step=step, noun=period, closed=())


def _added_up(rows: History, cells: Ints, layout: Layout, weights: Floats) -> History:
    order = np.lexsort((rows.row_numbers, cells))
    sums = rows.take(order[np.r_[True, np.diff(cells[order]) > 0]])
    for place, variable in enumerate(layout.variables):
        if variable.role in ("cost", "stock-left"):
            known = order[np.isfinite(rows.values[order, place])]
            known = known[np.argsort(rows.dates[known], kind="stable")]
            sums.values[cells[known], place] = rows.values[known, place]  # The last one stays.
        elif variable.labels is None:
            sums.values[:, place] = _means(rows.values[:, place], cells)
    return sums._replace(
        price=np.bincount(cells, rows.price * weights) / np.bincount(cells, weights),
        quantity=np.bincount(cells, rows.quantity).astype(float),
        stock=np.bincount(cells, rows.stock).astype(float),
        sold_out=np.bincount(cells, rows.sold_out) > 0,
    )


def _means(values: Floats, codes: Ints) -> Floats:
    known = np.isfinite(values)
    counts = np.bincount(codes, known)
    return np.bincount(codes, np.where(known, values, 0)) / np.where(counts, counts, np.nan)
