"""A built-in market keeps its baselines under another class name, module and id."""

import gymnasium as gym
import numpy as np
import pytest

import pricing_gym
from pricing_gym.core import registry


@pytest.fixture
def renamed(monkeypatch):
    monkeypatch.setattr(registry, "_MARKETS", dict(registry._MARKETS))

    def register(env_id, **declarations):
        pricing_gym.register(
            "Shop-v0", type("Shop", (registry.market_class(env_id),), declarations)
        )
        return "Shop-v0"

    yield register
    gym.registry.pop("Shop-v0", None)


def returns(policy, env_id, **options):
    return pricing_gym.evaluate(policy, env_id, 2, policy_kwargs=options).returns


@pytest.mark.parametrize(
    ("env_id", "policy"),
    [
        ("TwoPartBundle-v0", "amoeba"),
        ("TwoPartBundle-v0", "i-adf"),
        ("NewsDelivery-v0", "i-adf"),
        ("LinearDemand-v0", "dithering"),
        ("FiniteMonopoly-v0", "derivative-following"),
        ("Screening-v0", "tariff-adjustment"),
    ],
)
def test_a_subclass_plays_as_its_parent(renamed, env_id, policy):
    np.testing.assert_array_equal(returns(policy, renamed(env_id)), returns(policy, env_id))


@pytest.mark.parametrize("options", [{}, {"level": None}])
@pytest.mark.parametrize(("declared", "level"), [({"dithering": {"level": 0.1}}, 0.1), ({}, 0.02)])
def test_dithering_takes_the_markets_level(renamed, options, declared, level):
    env_id = renamed("LinearDemand-v0", baseline_options=declared)
    expected = returns("dithering", "LinearDemand-v0", level=level)
    np.testing.assert_array_equal(returns("dithering", env_id, **options), expected)


def test_amoeba_declines_a_schedule_that_the_paper_lacks(renamed):
    assert "amoeba" not in pricing_gym.list_policies(renamed("PureBundle-v0", schedule="tiered"))
