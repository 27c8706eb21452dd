"""The manual's example file: `python -m pricing_train.sales.simulated > sales.csv`."""

from datetime import date, timedelta

import numpy as np

INTERCEPT, SLOPE, HOLIDAY_LIFT, NOISE = 900, 120, 60, 20
_WEEKS = 26
_PRICES = (4.19, 4.39, 4.49, 4.59, 4.79)


def simulated_sales() -> str:
    """Half a year of one product's weekly sales, as CSV."""
    generator = np.random.default_rng(0)
    lines = [
        f"# Simulated sales: units = {INTERCEPT} - {SLOPE} * price + {HOLIDAY_LIFT} * holiday"
        f" + noise with sd {NOISE}",
        "date,price,units,holiday",
    ]
    prices, shocks = generator.choice(_PRICES, _WEEKS), generator.normal(0, NOISE, _WEEKS)
    for week, (price, shock) in enumerate(zip(prices, shocks, strict=True)):
        day = date(2025, 1, 6) + timedelta(weeks=week)
        holiday = int(week % 6 == 4)
        units = INTERCEPT - SLOPE * price + HOLIDAY_LIFT * holiday + shock
        lines.append(f"{day},{price:.2f},{units:.0f},{holiday}")
    return "\n".join(lines)


if __name__ == "__main__":
    print(simulated_sales())
