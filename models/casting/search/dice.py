"""Random numbers that belong to a board, so that threads neither share nor disturb them."""

import numpy as np

from meltplan.models.casting.search.board import Array
from meltplan.models.compiled import inner

MULTIPLIER, INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)  # Knuth's MMIX generator


@inner
def uniform(dice: Array) -> float:
    dice[0] = dice[0] * MULTIPLIER + INCREMENT
    return float(np.int64(dice[0] >> np.uint64(11))) * 2.0**-53


@inner
def chance(dice: Array, probability: float) -> bool:
    return uniform(dice) < probability


@inner
def below(dice: Array, count: int) -> int:
    return int(uniform(dice) * count)


@inner
def mostly_small(dice: Array) -> float:
    """In [0, 1), and under 1/8 half of the time."""
    draw = uniform(dice)
    return draw * draw * draw


@inner
def either_way(dice: Array, reach: float) -> float:
    """Up to `reach` from zero, and mostly near it."""
    draw = 2 * uniform(dice) - 1
    return reach * draw * draw * draw
