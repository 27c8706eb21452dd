"""The manual's example file: `python -m pricing_train.sales.simulated > sales.csv`."""

from datetime import date, timedelta

import numpy as np

INTERCEPT, SLOPE, HOLIDAY_LIFT, NOISE = 900, 120, 60, 15
_WEEKS = 26
_PRICES = (4.30, 4.40, 4.50, 4.60, 4.70)


def simulated_sales() -> str:
    """Half a year of one product's weekly sales, as CSV."""
    generator = np.random.default_rng(0)
    lines = [
        f"# Simulated sales: units = {INTERCEPT} - {SLOPE} * price + {HOLIDAY_LIFT} * holiday"
        f" + noise with sd {NOISE}",
        "date,price,units,holiday",
    ]
    for week in range(_WEEKS):
        day = date(2025, 1, 6) + timedelta(weeks=week)
        price, holiday = generator.choice(_PRICES), int(week % 6 == 2)
        units = generator.normal(INTERCEPT - SLOPE * price + HOLIDAY_LIFT * holiday, NOISE)
        lines.append(f"{day},{price:.2f},{units:.0f},{holiday}")
    return "\n".join(lines)


if __name__ == "__main__":
    print(simulated_sales())
