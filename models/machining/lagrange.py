"""Smooth minimisation under limits, by an augmented Lagrangian. It needs one gradient, however many the limits."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, OptimizeResult, minimize

from meltplan.models.machining.clock import Clock

Floats = NDArray[np.float64]


class Point(NamedTuple):
    value: float
    excess: Floats  # of each limit; at most 0 where it is kept
    gradient: Callable[[Floats], Floats]  # of value + prices · excess, given the prices


class Minimum(NamedTuple):
    x: Floats
    prices: Floats


def minimise(
    evaluate: Callable[[Floats], Point],
    start: Floats,
    low: Floats,
    high: Floats,
    prices: Floats,
    clock: Clock,
    tolerance: float = 1e-7,
) -> Minimum:
    """A local minimum. The limits hold only to the tolerance, or less if time ran out: see `last_feasible`."""
    x, weight, error = np.clip(start, low, high), 30.0, np.inf
    bounds = Bounds(low, np.maximum(high, low + 1e-12))

    def penalised(x: Floats, /) -> tuple[float, Floats]:
        point = evaluate(x)
        raised = np.maximum(prices + weight * point.excess, 0)
        return point.value + float(raised @ raised - prices @ prices) / (2 * weight), point.gradient(raised)

    def keep_time(intermediate_result: OptimizeResult) -> None:
        if not clock.left:
            raise StopIteration

    for _ in range(25):
        if (low < high).any():
            precision = max(min(error, 1e-2), tolerance)
            options: Any = {"maxiter": 500, "ftol": precision * 1e-6, "gtol": precision * 1e-2}
            found = minimize(
                penalised, x, method="L-BFGS-B", jac=True, bounds=bounds, callback=keep_time, options=options
            )
            x = np.minimum(found.x, high)
        raised = np.maximum(prices + weight * evaluate(x).excess, 0)
        before, error, prices = error, float(np.abs(raised - prices).max(initial=0)) / weight, raised
        if max(error, before / 1000) < tolerance or not clock.left or weight > 1e8:
            break
        if error > before / 3:
            weight *= 4
    return Minimum(x, prices)


def last_feasible(is_feasible: Callable[[Floats], bool], safe: Floats, wanted: Floats) -> Floats:
    """The point nearest to `wanted`, on the line from `safe`, that keeps the limits."""
    if is_feasible(wanted):
        return wanted
    for _ in range(40):
        middle = (safe + wanted) / 2
        safe, wanted = (middle, wanted) if is_feasible(middle) else (safe, middle)
    return safe
