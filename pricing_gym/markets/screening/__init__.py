"""Screening buyer types."""

from pricing_gym.core.registry import register

register("Screening-v0", "pricing_gym.markets.screening.market:Screening")
