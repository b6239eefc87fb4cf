"""The cheapest plan of each item, and of each machine's zones, when resources have prices and no limits.

With no limits, some best plan of an item goes from point to point of its curve, each stretch whole in one shift. The
state is the point reached, the set-ups counted towards the die's services, and the source, if any, whose die is on.
"""

import math

import numpy as np

from meltplan.models.casting.evaluator.state import Record
from meltplan.models.casting.problem import NONE, Floats, Ints, Records, record
from meltplan.models.compiled import compiled, inlined, inner

CHANGE, WORK, HOLD, COUNTED_CHANGE = range(4)  # the first three are the activities: a set-up, a unit made, a die held

ITEM = record(first_source=int, sources=int, first_point=int, points=int, pooled=bool)
POINT = record(amount=float, setups=int)  # the set-ups without which the die would be worn out before it


@compiled
def plan_items(items: Records, points: Records, stock_cost: Floats, cost: Floats, activity: Floats) -> float:
    """The total of the least costs. `cost` and `activity`, which is filled in, are [activity, source, shift].

    `stock_cost` is [point, shift]. A pooled item may use whichever of its sources is cheapest for each activity.
    """
    shifts, total = cost.shape[2], 0.0
    for item in items:
        own = points[item.first_point : item.first_point + item.points]
        counts, options = own[-1].setups + 1, 1 if item.pooled else item.sources
        on, off = np.empty((counts, options, item.points)), np.empty((counts, item.points))
        reached_by = np.empty((shifts, counts, options, item.points), np.int8)
        came_off = np.empty((shifts, counts, item.points), np.int32)  # the option
        on[:], off[:] = math.inf, math.inf
        on[0, :, 0] = off[0, 0] = 0.0
        for shift in range(shifts):
            for option in range(options):
                change = cost[CHANGE, _source(cost, CHANGE, item, option, shift), shift]
                work = cost[WORK, _source(cost, WORK, item, option, shift), shift]
                hold = cost[HOLD, _source(cost, HOLD, item, option, shift), shift]
                for count in range(counts):
                    for point in range(item.points):
                        if own[point].setups > count:
                            break
                        least, how = on[count, option, point] + hold, HOLD
                        if off[count, point] + change < least:
                            least, how = off[count, point] + change, CHANGE
                        if count and off[count - 1, point] + change < least:
                            least, how = off[count - 1, point] + change, COUNTED_CHANGE
                        if point:
                            working = on[count, option, point - 1] + work * (own[point].amount - own[point - 1].amount)
                            if working < least:
                                least, how = working, WORK
                        on[count, option, point], reached_by[shift, count, option, point] = least, how
            for count in range(counts):
                for point in range(item.points):
                    least, last, held = off[count, point], NONE, stock_cost[item.first_point + point, shift]
                    for option in range(options):
                        if on[count, option, point] < least:
                            least, last = on[count, option, point], option
                        on[count, option, point] += held
                    off[count, point], came_off[shift, count, point] = least + held, last
        count, point = divmod(off.argmin(), item.points)
        total += off[count, point]
        _trace(item, own, cost, activity, reached_by, came_off, count, point)
    return total


@inlined
def _source(cost: Floats, activity: int, item: Record, option: int, shift: int) -> int:
    source: int = item.first_source + option
    for other in range(source + 1, source + item.sources * item.pooled):
        if cost[activity, other, shift] < cost[activity, source, shift]:
            source = other
    return source


@inner
def _trace(
    item: Record,
    points: Records,
    cost: Floats,
    activity: Floats,
    reached_by: Ints,
    came_off: Ints,
    count: int,
    point: int,
) -> None:
    """Walk the best plan back from its end, adding up what it does."""
    option = NONE
    for shift in range(cost.shape[2] - 1, -1, -1):
        if option == NONE:
            option = came_off[shift, count, point]
        while option != NONE:
            how, amount = reached_by[shift, count, option, point], 1.0
            if how == COUNTED_CHANGE:
                how, count = CHANGE, count - 1
            if how == WORK:
                amount, point = points[point].amount - points[point - 1].amount, point - 1
            activity[how, _source(cost, how, item, option, shift), shift] += amount
            if how == HOLD:
                break
            if how == CHANGE:
                option = NONE


@compiled
def plan_zones(first_zone: Ints, cost: Floats, activity: Floats) -> float:
    """The same for each partition, whose zones are the sources from its `first_zone` to the next one's.

    A machine pays CHANGE to enter a zone, HOLD for the one in which it starts a shift, and WORK, which is never
    positive, for each that it is in during the shift.
    """
    shifts, total = cost.shape[2], 0.0
    for partition in range(len(first_zone) - 1):
        first, zones = first_zone[partition], first_zone[partition + 1] - first_zone[partition]
        value, came_from = np.zeros(zones), np.empty((shifts, zones), np.int64)
        for shift in range(shifts):
            best = 0
            for zone in range(zones):
                change, work = cost[CHANGE, first + zone, shift], cost[WORK, first + zone, shift]
                total += min(change + work, 0.0)  # a visit that pays for its entry is always made
                value[zone] += cost[HOLD, first + zone, shift] + max(work, -change)
                best = zone if value[zone] < value[best] else best
            for zone in range(zones):
                entering = value[best] + max(cost[CHANGE, first + zone, shift] + cost[WORK, first + zone, shift], 0.0)
                came_from[shift, zone] = best if entering < value[zone] else zone
                value[zone] = min(entering, value[zone])
        last = int(value.argmin())
        total += value[last]
        for shift in range(shifts - 1, -1, -1):
            held = came_from[shift, last]
            for zone in range(zones):
                pays = cost[CHANGE, first + zone, shift] + cost[WORK, first + zone, shift] < 0
                if zone in (held, last) or pays:
                    activity[WORK, first + zone, shift] = 1
                    activity[HOLD if zone == held else CHANGE, first + zone, shift] = 1
            last = held
    return total
