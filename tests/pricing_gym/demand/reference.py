"""The demand markets as the paper writes them, in money, from `hidden()` alone."""

import numpy as np

IDS = [
    "LinearDemand-v0",
    "MultiProductDemand-v0",
    "DriftingDemand-v0",
    "LogLinearDemand-v0",
    "DemandOligopoly-v0",
]

#: Prices near 1.1 and quantities in the millions, as a fit to real sales gives.
MILLIONS = {
    "prior_mean": (8.9e6, 3.2e6),
    "prior_cov": ((2.5e11, 2.22e11), (2.22e11, 2.0e11)),
    "noise": 8e5,
    "cost": 0.2,
    "price_range": (0.7, 2.2),
    "min_slope": None,
}


def in_other_units(money, goods):
    """The default linear market with a cost, with prices and quantities multiplied by these."""
    scales = np.array([goods, goods / money])
    return {
        "prior_mean": 0.5 * scales,
        "prior_cov": np.array([[0.00565, 0.01125], [0.01125, 0.0225]]) * np.outer(scales, scales),
        "noise": 0.005 * goods,
        "cost": 0.1 * money,
        "price_range": (0, money),
        "min_slope": 0.1 * goods / money,
    }


def expected_demand(hidden, prices, covariates=()):
    """One lane's demand for every product, without noise. `prices` may be a batch of rows."""
    shift = np.dot(hidden["beta"], covariates) if len(covariates) else 0.0
    if "b" in hidden:
        return np.exp(hidden["a"] - hidden["b"] * np.log(prices) + shift)
    return hidden["g"] - prices @ np.atleast_2d(hidden["h"]).T + shift


def covariates_in(env, observation):
    """This period's covariates, in their own units."""
    settings, names = env.settings, env.observation_names
    scores = np.array(
        [observation[names.index(f"covariate_{n}")] for n in range(settings.covariates)]
    )
    mean = settings.covariate_mean or 0.0
    return mean + scores.astype(float) * np.sqrt(np.diag(settings.covariate_cov or [[1.0]]))
