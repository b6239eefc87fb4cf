"""What Python calls: fill the lists, time all the batches, and start early those that gain nothing by waiting."""

import numpy as np

from meltplan.models.casting.problem import NONE, Floats, Ints, Mask
from meltplan.models.compiled import compiled, hot
from meltplan.models.compiled.reference import by_reference
from meltplan.models.steps.evaluator.rules import earliest_times, times_from
from meltplan.models.steps.evaluator.state import State
from meltplan.models.steps.evaluator.trial import link, time_all


@hot
def load(whole: State, order: Ints, placed: Mask) -> None:
    """Append the `placed` batches to their lists in this order, and time all."""
    state = by_reference(whole)
    for index in order:
        slot = state.slots[index]
        if placed[index]:
            ring = len(state.batches) + state.ways[slot.way].station
            link(state, index, slot.way, state.slots[ring].before, slot.start)
    time_all(state, order)


@hot
def start_from(whole: State, order: Ints, floors: Floats) -> None:
    """Start each batch as soon as it can, from its floor on. After this the state is only good for reading."""
    state = by_reference(whole)
    state.totals[0].delayed = len(order)
    for index in order:
        slot, (free, arrival) = state.slots[index], earliest_times(state, index)
        slot.start, slot.end, slot.ready, slot.overtime_min = times_from(state, slot, free, max(arrival, floors[index]))
        slot.delayed = True


@compiled
def in_order(state: State) -> Ints:
    """The batches, each after all that it waits for."""
    count, done = len(state.batches), 0
    waits, order = np.zeros(count, np.int64), np.zeros(count, np.int64)
    for index in range(count):
        batch, slot = state.batches[index], state.slots[index]
        waits[index] = batch.last_feeder - batch.first_feeder
        waits[index] += int(NONE < slot.before < count) + int(NONE < slot.fixture_before < count)
        if not waits[index]:
            order[done], done = index, done + 1
    for place in range(count):
        batch, slot = state.batches[order[place]], state.slots[order[place]]
        for arc in range(batch.first_taker - 2, batch.last_taker):
            later = state.takers[arc].batch if arc >= batch.first_taker else slot.after
            later = slot.fixture_after if arc == batch.first_taker - 1 else later
            if NONE < later < count:
                waits[later] -= 1
                if not waits[later]:
                    order[done], done = later, done + 1
    return order
