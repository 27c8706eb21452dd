"""Finite markets."""

from pricing_gym.core.registry import register

register("FiniteMonopoly-v0", "pricing_gym.markets.finite.market:FiniteMonopoly")
register("FiniteDuopoly-v0", "pricing_gym.markets.finite.market:FiniteDuopoly")
