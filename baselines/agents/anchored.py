"""The general recipe's action form: a move from a sliding anchor, for a schedule of any length."""

import math
from enum import IntEnum

import numpy as np
from pydantic import Field

from pricing_baselines.agents.parts import ActionForm, Memory
from pricing_baselines.agents.trials import BestTrial
from pricing_gym.core.arrays import Floats, Floats32, Ints
from pricing_gym.core.compiled import inline, kernel
from pricing_gym.core.settings import Options


class Moves(IntEnum):
    """How a few outputs reach a schedule's entries."""

    TOGETHER = 0  #: an output for each entry
    IN_TURN = 1  #: for the entry whose turn it is, the two before it, and all of them at once
    STRETCH = 2  #: the centre, width and height of one stretch


_MOST_TOGETHER, _MOST_IN_TURN = 6, 32
#: Entries that move by themselves in a period, when they take turns.
WINDOW = 3
#: A stretch's least and greatest half-width, as shares of the schedule.
_NARROWEST, _WIDEST = 0.02, 0.3


def moves_for(entries: int) -> Moves:
    if entries <= _MOST_TOGETHER:
        return Moves.TOGETHER
    return Moves.IN_TURN if entries <= _MOST_IN_TURN else Moves.STRETCH


@inline
def entry_in_turn(trials: int, turns_ago: int, entries: int) -> int:
    return (trials - turns_ago) % entries


class AnchoredOptions(Options):
    scale: float = Field(0.1, gt=0, description="The move that an output of 1 makes, at size 0.")
    step_range: float = Field(
        2.5, ge=0, le=20, description="The size output s scales the move by exp(range·s)."
    )
    slide: float = Field(
        2.0, ge=0, description="How far the last output slides the anchor from its rest."
    )
    rest: float = Field(
        0.5, ge=0, le=1, description="The anchor's rest: 0 is the last action and 1 the best."
    )


class Anchored(ActionForm):
    """A move from an anchor, which is a point between the last action and the best so far.

    The outputs are the move, its size on a log scale, and the anchor's place. One profit a period
    says little about many prices moved at once. So up to 6 prices move together, up to 32 take
    turns, and in a longer schedule one stretch of neighbours moves.
    """

    name = "anchored"
    options_class = AnchoredOptions

    def prepare(self) -> None:
        self._best = self.setup.tracker(BestTrial)
        entries = self.setup.start.size
        self._moves = moves_for(entries)
        of_move = {Moves.TOGETHER: entries, Moves.IN_TURN: WINDOW + 1, Moves.STRETCH: 3}
        self.size = of_move[self._moves] + 2

    def action(self, outputs: Floats, observations: Floats32, memory: Memory) -> Floats:
        options, best = self.options, memory.of(self._best)
        rules = options.scale, options.step_range, options.slide, options.rest
        return _move(outputs, memory.action, best.action, best.trials, int(self._moves), rules)


@kernel
def _move(
    outputs: Floats,
    last: Floats,
    best: Floats,
    trials: Ints,
    moves: int,
    rules: tuple[float, float, float, float],
) -> Floats:
    scale, step_range, slide, rest = rules
    (lanes, entries), actions = last.shape, np.empty_like(last)
    for lane in range(lanes):
        step = scale * math.exp(step_range * outputs[lane, -2])
        # After a shock the last action belongs to the search before, and the best is the start.
        to_last = 1.0 - min(max(rest + slide * outputs[lane, -1], 0.0), 1.0) if trials[lane] else 0
        for entry in range(entries):
            anchor = best[lane, entry]
            actions[lane, entry] = anchor + to_last * (last[lane, entry] - anchor)
        if moves == Moves.TOGETHER:
            for entry in range(entries):
                actions[lane, entry] += step * outputs[lane, entry]
        elif moves == Moves.IN_TURN:
            for turns_ago in range(WINDOW):
                entry = entry_in_turn(trials[lane], turns_ago, entries)
                actions[lane, entry] += step * outputs[lane, turns_ago]
            for entry in range(entries):
                actions[lane, entry] += step * outputs[lane, WINDOW] / entries
        else:
            centre = 0.5 * (outputs[lane, 0] + 1.0)
            reach = _NARROWEST * (_WIDEST / _NARROWEST) ** (0.5 * (outputs[lane, 1] + 1.0))
            first = max(int((centre - reach) * entries + 0.5), 0)
            growth = math.exp(2.0 * step * outputs[lane, 2]) - 1.0
            for entry in range(first, min(int((centre + reach) * entries + 0.5), entries)):
                actions[lane, entry] += growth * (actions[lane, entry] + 1.0)
    return actions
