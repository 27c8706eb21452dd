"""Every released id and baseline plays as it did. A change that moves a figure needs a new id."""

import numpy as np

from tests.released import play
from tests.released.support import every_case


@every_case("play.json", "markets")
def test_a_market_answers_the_same_actions_as_released(release, case):
    figures = play.random_play(**case["arguments"])
    digest = figures.pop("digest")
    with np.load(release / "play.npz") as released:
        for name, values in figures.items():
            play.assert_same_figures(release, values, released[f"{case['name']}.{name}"], name)
        if play.is_exact(release):
            assert digest == released[f"{case['name']}.digest"], "an observation or reward differs"


@every_case("play.json", "baselines")
def test_a_baseline_earns_what_it_did(release, case):
    returns = play.returns(case["policy"], case["env_id"], case["settings"])
    play.assert_same_returns(release, returns, case["returns"], case["policy"])
