"""The multi-variable derivative follower (Sections 2.2 and 2.3), on any positive variables."""

from typing import NamedTuple

import numpy as np

from pricing_gym.core.arrays import Flags, Floats, Ints
from pricing_gym.core.compiled import inline, lean_kernel

#: What the follower did in the period whose profit it is about to see.
NOTHING_YET, POSTED_START, FIRST_STEP, SEARCHING, STEPPED_BACK = range(5)
DOWN, UP = -1.0, 1.0
#: The i-ADF holds its step for this many periods after a turn (Lemma 2).
WAITING_PERIODS = 5
#: Footnote 3: where a variable that reaches zero starts again, and with what step.
RESTART_VALUE, RESTART_STEP = 1.0, 0.5
_NEVER = 2**62


class StepRule(NamedTuple):
    """The factors by which a follower changes its step σ. The defaults never change it."""

    growth: float = 1.0  #: after a period without a drop
    wait: int = 0  #: periods after a turn in which σ does not grow
    turn: float = 1.0  #: after a drop
    second_turn: float = 1.0  #: after the second drop in a row
    adaptive: bool = False  #: whether σ starts again with a variable that reaches zero


def improved_rule(alpha: float, beta: float, gamma: float) -> StepRule:
    """Algorithm 2."""
    return StepRule(beta, WAITING_PERIODS, 1 / alpha, gamma, adaptive=True)


def simple_rule(epsilon: float) -> StepRule:
    """Algorithm 1."""
    return StepRule(epsilon, 0, 1 / epsilon, 1 / epsilon, adaptive=True)


class Search(NamedTuple):
    """A follower in each lane."""

    x: Floats  #: (lanes, variables) as last posted
    sigma: Floats  #: (lanes, variables)
    active: Ints  #: the variable that is being moved
    direction: Floats
    phase: Ints
    origin: Floats  #: where the active variable stood when it took over
    last_profit: Floats
    since_turn: Ints  #: periods since any variable turned
    capped: Flags  #: whether the last step reached a cap


def begin(x: Floats, sigma: Floats) -> Search:
    """Followers at the rows of `x`, with one first step for each variable."""
    lanes = len(x)
    return Search(
        x=np.array(x, np.float64, order="C"),
        sigma=np.full(x.shape, sigma, np.float64),
        active=np.zeros(lanes, np.int64),
        direction=np.full(lanes, DOWN),
        phase=np.full(lanes, NOTHING_YET),
        origin=np.zeros(lanes),
        last_profit=np.zeros(lanes),
        since_turn=np.full(lanes, _NEVER),
        capped=np.zeros(lanes, bool),
    )


def advance(search: Search, profit: Floats, rule: StepRule, caps: Floats) -> None:
    """Given what `search.x` earned, move it on. The first call leaves it at the start."""
    _advance(np.ascontiguousarray(profit, np.float64), caps, *rule, *search)


@lean_kernel
def _advance(
    profit: Floats,
    caps: Floats,
    growth: float,
    wait: int,
    turn: float,
    second_turn: float,
    adaptive: bool,
    x: Floats,
    sigma: Floats,
    active: Ints,
    direction: Floats,
    phase: Ints,
    origin: Floats,
    last_profit: Floats,
    since_turn: Ints,
    capped: Flags,
) -> None:
    for lane in range(profit.size):
        if phase[lane] == NOTHING_YET:
            phase[lane] = POSTED_START
            continue
        dropped = profit[lane] < last_profit[lane] or capped[lane]
        last_profit[lane], capped[lane] = profit[lane], False
        since_turn[lane] += 1
        i = active[lane]

        if phase[lane] == POSTED_START or phase[lane] == STEPPED_BACK:
            if phase[lane] == STEPPED_BACK:
                if dropped:  # The peak is moving (Lemma 3), so this variable resumes faster.
                    _rescale(sigma[lane], caps, i, second_turn)
                i = active[lane] = (i + 1) % caps.size
            origin[lane], direction[lane], phase[lane] = x[lane, i], DOWN, FIRST_STEP  # Footnote 4.
        elif not dropped:
            if since_turn[lane] > wait:
                _rescale(sigma[lane], caps, i, growth)
            phase[lane] = SEARCHING
        elif phase[lane] == FIRST_STEP:  # Algorithm 2, line 6: back to the start, and then upward.
            x[lane, i], direction[lane], phase[lane] = origin[lane], UP, SEARCHING
            since_turn[lane] = 1
            continue
        else:
            _rescale(sigma[lane], caps, i, second_turn if since_turn[lane] == 2 else turn)
            direction[lane], since_turn[lane] = -direction[lane], 1
            # A lone variable has no other to hand over to: it is Section 2.3's plain follower.
            phase[lane] = STEPPED_BACK if caps.size > 1 else SEARCHING

        x[lane, i] += direction[lane] * sigma[lane, i]
        if x[lane, i] <= 0.0:
            x[lane, i], direction[lane] = min(RESTART_VALUE, caps[i]), UP
            if adaptive:
                sigma[lane, i] = min(RESTART_STEP, caps[i])
        elif x[lane, i] >= caps[i]:  # Ours: the paper has no caps, and steps could grow forever.
            x[lane, i], capped[lane] = caps[i], True


@inline
def _rescale(sigma: Floats, caps: Floats, i: int, factor: float) -> None:
    sigma[i] = min(sigma[i] * factor, caps[i])
