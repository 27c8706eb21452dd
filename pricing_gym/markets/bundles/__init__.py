"""Information bundles."""

from pricing_gym.core.registry import register

register("PureBundle-v0", "pricing_gym.markets.bundles.schedules:PureBundle")
register("LinearBundle-v0", "pricing_gym.markets.bundles.schedules:LinearBundle")
register("TwoPartBundle-v0", "pricing_gym.markets.bundles.schedules:TwoPartBundle")
register("MixedBundle-v0", "pricing_gym.markets.bundles.schedules:MixedBundle")
register("NonlinearBundle-v0", "pricing_gym.markets.bundles.schedules:NonlinearBundle")
