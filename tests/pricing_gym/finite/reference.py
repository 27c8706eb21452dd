"""The market buyer by buyer, in exact fractions where ties matter. It shares no code with ours."""

import math
from fractions import Fraction


def mean_valuation(curve, day, days, low, high):
    x = Fraction(day, days)
    height = {
        "increasing": x**2,
        "decreasing": (1 - x) ** 2,
        "mid-peaking": 4 * x * (1 - x),
        "mid-dipping": 1 - 4 * x * (1 - x),
        "flat": Fraction(1, 2),
    }[curve]
    return math.floor(low + (high - low) * height)


def deviation(spread, rng):
    """A draw from -1 to 1."""
    if spread == "uniform":
        return rng.uniform(-1, 1)
    if spread == "normal":
        while abs(x := rng.gauss(0, 0.5)) > 1:
            pass
        return x
    if spread == "segmented":
        return rng.choice([-1, 1]) * rng.uniform(0.5, 1)
    return rng.triangular(-1, 1, 1 if spread == "positive-slope" else -1)


def season(settings, prices, rng):
    """Each day's sales and revenue by seller, under `prices[day][seller]`."""
    sellers = range(len(prices[0]))
    preferred = getattr(settings, "preferred_seller", None)
    preferred = preferred if isinstance(preferred, tuple) else (preferred,)
    premium = [1 + Fraction(str(settings.preference)) if s in preferred else 1 for s in sellers]
    share = getattr(settings, "comparison_share", 0)
    buyers = [
        {"arrives": rng.randrange(settings.days), "compares": rng.random() < share, "bought": False}
        for _ in range(settings.buyers)
    ]
    stock = [settings.goods for _ in sellers]
    sales, revenue = [], []
    for day, posted in enumerate(prices):
        mean = mean_valuation(
            settings.curve, day, settings.days, settings.valuation_min, settings.valuation_max
        )
        asks = [Fraction(posted[seller]) / premium[seller] for seller in sellers]
        levels = [float(ask) for ask in asks]
        present = [
            (mean + settings.variance * deviation(settings.spread, rng), buyer)
            for buyer in buyers
            if not buyer["bought"] and 0 <= day - buyer["arrives"] < settings.lifetime
        ]
        rng.shuffle(present)
        if settings.mechanism == "auction":
            present.sort(key=lambda pair: -pair[0])
        sold, taken = [0 for _ in sellers], [0.0 for _ in sellers]
        for valuation, buyer in present:
            options = [
                seller
                for seller in sellers
                if stock[seller] and sold[seller] < settings.daily_cap
                if levels[seller] <= valuation
            ]
            if not options:
                continue
            if buyer["compares"]:
                lowest = min(levels[seller] for seller in options)
                options = [seller for seller in options if levels[seller] == lowest]
            seller = rng.choice(options)
            bid = valuation * float(premium[seller])
            taken[seller] += bid if settings.mechanism == "auction" else posted[seller]
            sold[seller] += 1
            stock[seller] -= 1
            buyer["bought"] = True
        sales.append(sold)
        revenue.append(taken)
    return sales, revenue
