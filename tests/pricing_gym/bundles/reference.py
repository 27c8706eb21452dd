"""The bundle market as the paper states it: a table of surpluses, with no shortcut."""

import numpy as np

TIE = 1e-9
SCHEDULES = ["Pure", "Linear", "TwoPart", "Mixed", "Nonlinear"]


def article_values(k, w, articles):
    """Eq. 1, one row a consumer."""
    return np.array(
        [
            [
                w * (1 - i / (share * articles)) if i <= share * articles else 0
                for i in range(articles)
            ]
            for share in k
        ]
    )


def totals(schedule, parameters, articles):
    """P(0) to P(N)."""
    n = np.arange(1, articles + 1)
    match schedule, *parameters:
        case "Pure", b:
            prices = np.full(articles, b)
        case "Linear", p:
            prices = p * n
        case "TwoPart", f, p:
            prices = f + p * n
        case "Mixed", b, p:
            prices = np.minimum(b, p * n)
        case _:
            prices = parameters
    return np.r_[0.0, prices]


def trade(values, prices):
    """The profit per consumer per article, and what each consumer buys."""
    surplus = np.c_[np.zeros(len(values)), values.cumsum(axis=1)] - prices
    bought = np.array([np.flatnonzero(row >= row.max() - TIE)[-1] for row in surplus])
    return prices[bought].sum() / values.size, bought
