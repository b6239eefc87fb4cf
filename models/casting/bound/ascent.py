"""Look for the prices that give the highest bound. Any prices give a true one."""

import time

import numpy as np

from meltplan.models.casting.bound.relaxation import Relaxation

FIRST_STEP = 0.2  # of a price, and of the bound for each machine and shift
LAST_STEP_SHARE = 1e-3
LEAST_SCALE = 1e-4  # of the cost of making nothing: it stands in for a bound that is still next to 0
MEAN_RATE, SQUARE_RATE = 0.05, 0.02  # at which the averages of the excess forget
DOUBLE_EVERY = 10  # steps
SMALL_EXCESS = 0.1  # under which a price moves less than a whole step


def ascend(relaxation: Relaxation, steps: int, deadline: float) -> float:
    """Each price follows its mean excess over the root mean square, as in Adam (Kingma and Ba, 2015).

    The steps shrink as the `steps` or the time run out. To reach the high prices of an overloaded plant, they grow with
    the price itself, and now and then all prices are tried at twice their height.
    """
    prices, mean, square = np.zeros((3, relaxation.size))
    best, excess = relaxation.solve(prices)
    began = time.monotonic()
    for step in range(steps if (excess > 0).any() else 0):
        if (now := time.monotonic()) >= deadline:
            break
        spent = max(step / steps, (now - began) / (deadline - began))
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
