"""News with delayed delivery."""

from pricing_gym.core.registry import register

register("NewsDelivery-v0", "pricing_gym.markets.news.market:NewsDelivery")
