"""Random numbers that belong to one search state, so that threads neither share nor disturb them."""

import numpy as np

from meltplan.models.casting.problem import Records
from meltplan.models.compiled import inner

MULTIPLIER, INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)  # Knuth's MMIX generator


@inner
def uniform(rng: Records) -> float:
    rng[0] = rng[0] * MULTIPLIER + INCREMENT
    return float(np.int64(rng[0] >> np.uint64(11))) * 2.0**-53


@inner
def chance(rng: Records, probability: float) -> bool:
    return uniform(rng) < probability


@inner
def below(rng: Records, count: int) -> int:
    return int(uniform(rng) * count)


@inner
def mostly_small(rng: Records) -> float:
    """In [0, 1), and under 1/8 half of the time."""
    draw = uniform(rng)
    return draw * draw * draw


@inner
def either_way(rng: Records, reach: float) -> float:
    """Up to `reach` from zero, and mostly near it."""
    draw = 2 * uniform(rng) - 1
    return reach * draw * draw * draw
