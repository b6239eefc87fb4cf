"""Look for the prices that give the highest bound. Any prices give a true one."""

import math
import time
from typing import NamedTuple, Self

import numpy as np

from meltplan.models.casting.bound.relaxation import Relaxation
from meltplan.models.casting.parameters import Parameters

FIRST_STEP = 0.2  # of a price, and of the bound for each machine and shift
LAST_STEP_SHARE = 1e-3
LEAST_SCALE = 1e-4  # of the cost of making nothing: it stands in for a bound that is still next to 0
MEAN_RATE, SQUARE_RATE = 0.05, 0.02  # at which the averages of the excess forget
DOUBLE_EVERY = 10  # steps
SMALL_EXCESS = 0.1  # under which a price moves less than a whole step


class Effort(NamedTuple):
    """The ascent ends with the first of these to run out."""

    steps: int
    cpu_s: float = math.inf  # of its own thread. Beside a search, the clock says little of what it has had
    deadline: float = math.inf

    @classmethod
    def beside_search(cls, params: Parameters, iterations: int | None, seconds: float) -> Self:
        if iterations:
            return cls(min(iterations // params.moves_per_bound_step, params.bound_steps))
        return cls(
            params.bound_steps, params.bound_cpu_share * seconds, time.monotonic() + params.bound_share * seconds
        )


def ascend(relaxation: Relaxation, effort: Effort) -> float:
    """Each price follows its mean excess over the root mean square, as in Adam (Kingma and Ba, 2015).

    The steps shrink as the `effort` is spent. To reach the high prices of an overloaded plant, they grow with
    the price itself, and now and then all prices are tried at twice their height.
    """
    prices, mean, square = np.zeros((3, relaxation.size))
    best, excess = relaxation.solve(prices)
    (steps, cpu_s, deadline), began, cpu_began = effort, time.monotonic(), time.thread_time()
    for step in range(steps if (excess > 0).any() and began < deadline else 0):
        of_clock, of_cpu = (time.monotonic() - began) / (deadline - began), (time.thread_time() - cpu_began) / cpu_s
        if (spent := max(step / steps, of_clock, of_cpu)) >= 1:
            break
        mean += max(MEAN_RATE, 1 / (step + 1)) * (excess - mean)
        square += max(SQUARE_RATE, 1 / (step + 1)) * (excess * excess - square)
        usual = max(best, LEAST_SCALE * relaxation.idle_cost) / relaxation.shop.minutes.size
        move = (prices + usual) * mean / (np.sqrt(square) + SMALL_EXCESS)
        prices = np.maximum(prices + FIRST_STEP * LAST_STEP_SHARE ** (spent**1.5) * move, 0)
        bound, excess = relaxation.solve(prices)
        if step % DOUBLE_EVERY == 0 and (doubled := relaxation.solve(2 * prices)).bound > max(best, bound):
            prices, (bound, excess) = 2 * prices, doubled
        best = max(best, bound)
    return max(best, 0.0)
