"""How the general recipe's few outputs reach a schedule. Only the spaces' sizes decide."""

from enum import IntEnum

from pricing_baselines.agents.parts import Setup
from pricing_gym.core.compiled import inline


class Moves(IntEnum):
    TOGETHER = 0  #: an output for each entry
    IN_TURN = 1  #: for the entry whose turn it is, the two before it, and all of them at once
    STRETCH = 2  #: the centre, width and height of one stretch
    GAP = 3  #: the two ends and the height of a stretch near the gap whose turn it is; see `gaps`


_MOST_TOGETHER, _MOST_IN_TURN = 6, 32
#: Entries that move by themselves in a period, when they take turns.
WINDOW = 3


def moves_for(setup: Setup) -> Moves:
    entries = setup.start.size
    if entries <= _MOST_TOGETHER:
        return Moves.TOGETHER
    if entries <= _MOST_IN_TURN:
        return Moves.IN_TURN
    return Moves.GAP if len(setup.market.outcome_entries) >= entries else Moves.STRETCH


@inline
def entry_in_turn(trials: int, turns_ago: int, entries: int) -> int:
    return (trials - turns_ago) % entries
