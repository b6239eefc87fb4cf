"""Each product's cheapest plan when resources have prices and no limits.

With no limits, some best plan casts each need whole in one shift, and the needs in order. The state is the number of
needs met and the source, if any, whose die is on its machine.
"""

import math

import numpy as np
from numpy.typing import NDArray

from meltplan.models.casting.problem import NONE, Floats, Ints
from meltplan.models.compiled import compiled, inner

CHANGE, PIECE, HOLD = range(3)  # the activities: a die change, a good piece cast, a die held into a shift


@compiled
def plan_each_alone(
    cost: Floats,
    activity: Floats,
    first_source: Ints,
    pooled: NDArray[np.bool_],
    first_need: Ints,
    pieces: Floats,
    piece_cost: Floats,
) -> float:
    """The total of the least costs. `cost` and `activity`, which is filled in, are [activity, source, shift].

    A `pooled` product has several dies. It may use whichever of its sources is cheapest for each activity.
    """
    shifts, most_sources, most_needs = cost.shape[2], 1, 0
    for product in range(len(pooled)):
        most_sources = max(most_sources, first_source[product + 1] - first_source[product])
        most_needs = max(most_needs, first_need[product + 1] - first_need[product])
    on, off = np.empty((most_sources, most_needs + 1)), np.empty(most_needs + 1)
    reached_by = np.empty((shifts, most_sources, most_needs + 1), np.int64)  # the activity
    came_off = np.empty((shifts, most_needs + 1), np.int64)  # the option
    total = 0.0
    for product in range(len(pooled)):
        sources = first_source[product], first_source[product + 1], pooled[product]
        first, needs = first_need[product], first_need[product + 1] - first_need[product]
        options = min(sources[1] - sources[0], 1 if pooled[product] else most_sources)
        for met in range(needs + 1):
            off[met] = math.inf if met else 0.0
            for option in range(options):
                on[option, met] = off[met]
        for shift in range(shifts):
            for option in range(options):
                change = cost[CHANGE, _source(cost, CHANGE, sources, option, shift), shift]
                piece = cost[PIECE, _source(cost, PIECE, sources, option, shift), shift]
                hold = cost[HOLD, _source(cost, HOLD, sources, option, shift), shift]
                for met in range(needs + 1):
                    least, how = on[option, met] + hold, HOLD
                    if off[met] + change < least:
                        least, how = off[met] + change, CHANGE
                    if met:
                        need = first + met - 1
                        casting = on[option, met - 1] + pieces[need] * (piece + piece_cost[need, shift])
                        if casting < least:
                            least, how = casting, PIECE
                    on[option, met], reached_by[shift, option, met] = least, how
            for met in range(needs + 1):
                came_off[shift, met] = NONE
                for option in range(options):
                    if on[option, met] < off[met]:
                        off[met], came_off[shift, met] = on[option, met], option
        met, least, never = needs, off[needs], 0.0
        for fewer in range(needs - 1, -1, -1):
            never += pieces[first + fewer] * piece_cost[first + fewer, shifts]
            if off[fewer] + never < least:
                met, least = fewer, off[fewer] + never
        total += least
        _trace(cost, activity, sources, reached_by, came_off, pieces[first:], met)
    return total


@inner
def _source(cost: Floats, activity: int, sources: tuple[int, int, bool], option: int, shift: int) -> int:
    first, stop, pooled = sources
    source = first + option
    for other in range(first, stop if pooled else first):
        if cost[activity, other, shift] < cost[activity, source, shift]:
            source = other
    return source


@inner
def _trace(
    cost: Floats,
    activity: Floats,
    sources: tuple[int, int, bool],
    reached_by: Ints,
    came_off: Ints,
    pieces: Floats,
    met: int,
) -> None:
    """Walk the best plan back from its end, adding up what it does."""
    option = NONE
    for shift in range(cost.shape[2] - 1, -1, -1):
        if option == NONE:
            option = came_off[shift, met]
        while option != NONE:
            how = reached_by[shift, option, met]
            met -= how == PIECE
            activity[how, _source(cost, how, sources, option, shift), shift] += pieces[met] if how == PIECE else 1.0
            if how == HOLD:
                break
            if how == CHANGE:
                option = NONE
