import gymnasium as gym
import numpy as np
import pytest

import pricing_gym
from pricing_gym.core.registry import market_spec
from tests.pricing_gym.finite.test_trading import DUOPOLY, LOYAL, MONOPOLY, play

ALIKE = {"days": 6, "buyers": 600, "curve": "flat", "variance": 0, "daily_cap": 1000}


@pytest.mark.parametrize("env_id", [MONOPOLY, DUOPOLY])
@pytest.mark.parametrize("segments", [None, [], [{"share": 1}]])
def test_one_plain_segment_is_the_plain_market(env_id, segments):
    plain = pricing_gym.evaluate("goal-directed", env_id, 8, 0, {"days": 12})
    same = pricing_gym.evaluate("goal-directed", env_id, 8, 0, {"days": 12, "segments": segments})
    np.testing.assert_array_equal(same.returns, plain.returns)
    np.testing.assert_array_equal(same.ceilings, plain.ceilings)


def test_shares_split_the_buyers_without_losing_one():
    settings = market_spec(MONOPOLY, {"buyers": 10, "segments": [{"share": 1 / 3}] * 3}).settings
    assert [group.buyers for group in settings.groups] == [3, 4, 3]


def test_a_loyal_buyer_buys_from_no_other_seller():
    segments = [{"share": 0.2, "loyal_to": 0}, {"share": 0.8}]
    spec = market_spec(DUOPOLY, ALIKE | {"segments": segments})
    for price, sold in (200, [120, 480]), (201, [0, 480]):
        sales, _ = play(spec, [[price, 1]] * 6, 20)
        assert (sales.sum(axis=1) == sold).all()


def test_a_segment_takes_from_the_market_what_it_leaves_open():
    segments = [{"share": 0.5}, {"share": 0.5, "preferred_seller": [], "comparison_share": 0}]
    settings = {"preferred_seller": 1, "preference": 0.5, "lifetime": 7, "segments": segments}
    groups = market_spec(DUOPOLY, settings).settings.groups
    assert [group[1:4] for group in groups] == [(7, 1, (1, 1.5)), (7, 0, (1, 1))]


def test_strategic_buyers_wait_out_a_fall_and_may_miss_out():
    def sales(strategic, prices):
        segments = [{"share": 1, "strategic": strategic, "lifetime": 6}]
        spec = market_spec(MONOPOLY, ALIKE | {"segments": segments})
        return play(spec, np.c_[prices], 20)[0][:, :, 0]

    falling = [200, 190, 180, 170, 160, 150]
    myopic = sales(False, falling)
    assert myopic.all()
    np.testing.assert_array_equal(sales(True, falling[::-1]), myopic)
    waited = sales(True, falling)
    assert not waited[:, 1:5].any()
    np.testing.assert_array_equal(waited[:, 5], myopic[:, 1:].sum(axis=1))
    assert not sales(True, [*falling[:5], 201])[:, 1:].any()


@pytest.mark.parametrize("mechanism", ["posted", "auction"])
def test_a_record_shows_the_goods_that_left_the_stock(mechanism):
    segments = [{"share": 0.3, "loyal_to": 0}, {"share": 0.7, "strategic": True, "lifetime": 3}]
    settings = {"days": 8, "goods": 90, "daily_cap": 23, "buyers": 300, "sellers": 3}
    settings |= {"segments": segments, "mechanism": mechanism, "observe": "profit"}
    table = pricing_gym.record("goal-directed", DUOPOLY, 1, 5, settings)
    env = gym.make(DUOPOLY, **settings)
    env.reset(seed=5)
    stock, column = [90], env.observation_names.index("stock")
    for price in table["price"]:
        stock.append(round(90 * float(env.step(env.encode([price]))[0][column])))
    assert table["sales"].tolist() == (-np.diff(stock)).tolist()
    assert table["sales"].nunique() > 2


def test_the_top_price_is_one_that_the_richest_segment_refuses():
    segments = [{"share": 0.5, "valuation_shift": 300, "preferred_seller": 0}, {"share": 0.5}]
    spec = market_spec(MONOPOLY, ALIKE | {"valuation_min": 300, "segments": segments})
    assert spec.settings.top_price == 721
    assert play(spec, [[720]] * 6, 3)[0].sum() == 900
    assert not play(spec, [[721]] * 6, 3)[0].any()


def test_a_seller_to_whom_nobody_is_open_has_a_bound_of_nothing():
    settings = {"days": 4, "segments": [{"share": 1, "loyal_to": 1}]}
    result = pricing_gym.evaluate("goal-directed", DUOPOLY, 1, 0, settings)
    assert result.returns[0] == result.ceilings[0] == 0


@pytest.mark.parametrize("policy", ["oracle", "dynamic-programming"])
def test_the_programmes_sit_out_days_when_nobody_would_pay_a_dollar(policy):
    segments = [{"share": 1, "valuation_shift": -200}]
    settings = ALIKE | {"curve": "mid-dipping", "goods": 20, "segments": segments}
    result = pricing_gym.evaluate(policy, MONOPOLY, 2, 0, settings)
    assert result.returns.tolist() == result.ceilings.tolist() == [20 * 100] * 2


def test_dumped_segments_parse_to_the_same_settings():
    settings = market_spec(DUOPOLY, {"segments": LOYAL}).settings
    assert market_spec(DUOPOLY, settings.model_dump(mode="json")).settings == settings


@pytest.mark.parametrize(
    ("segments", "message"),
    [
        ({"share": 1}, "should be a list"),
        ([0.5, 0.5], "should be a list"),
        ([{"share": 0.5}, {"share": 0.4}], "add up to 1, not 0.9"),
        ([{"share": 0.05}] * 20, "at most 16"),
        ([{"strategic": True}], "share is missing"),
        ([{"share": 1, "loyal": 0}], "loyal_to"),
        ([{"share": 1, "loyal_to": True}], "should be a number"),
        ([{"share": 1, "loyal_to": 2}], "segments.0.loyal_to=2 should name sellers from 0 to 1"),
        ([{"share": 1, "preferred_seller": [0, 2]}], "segments.0.preferred_seller"),
        ([{"share": 1, "valuation_shift": float("nan")}], "valuation_shift"),
    ],
)
def test_impossible_segments_are_named(segments, message):
    with pytest.raises(pricing_gym.InputError, match=message):
        gym.make(DUOPOLY, segments=segments)
