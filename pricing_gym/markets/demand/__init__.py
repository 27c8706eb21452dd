"""Uncertain demand: a seller with a Gaussian prior on its demand curve."""

from pricing_gym.core.registry import register

for _name in (
    "LinearDemand",
    "MultiProductDemand",
    "DriftingDemand",
    "LogLinearDemand",
    "DemandOligopoly",
):
    register(f"{_name}-v0", f"pricing_gym.markets.demand.market:{_name}")
