"""Try a change to the lists: time anew only the batches that it disturbs, and then keep it or take it back."""

import math

from meltplan.models.casting.problem import NONE, Ints
from meltplan.models.compiled import inlined, inner
from meltplan.models.steps.evaluator.rules import batch_cost, earliest_times, latest_times, set_up, times_from
from meltplan.models.steps.evaluator.state import Record, State
from meltplan.models.steps.problem import EPS


@inlined
def touch(state: State, index: int) -> Record:
    """The slot, once it has been saved for `undo`."""
    totals, mark = state.totals[0], state.marks[index]
    if mark.trial != totals.trial:
        mark.trial, mark.visits = totals.trial, 0
        state.touched[totals.touched], state.saved[totals.touched] = index, state.slots[index]
        totals.touched += 1
    return state.slots[index]


@inner
def unlink(state: State, index: int) -> None:
    slot = touch(state, index)
    if slot.before != NONE:
        touch(state, slot.before).after, touch(state, slot.after).before = slot.after, slot.before
    if slot.fixture_before != NONE:
        touch(state, slot.fixture_before).fixture_after = slot.fixture_after
        touch(state, slot.fixture_after).fixture_before = slot.fixture_before
    slot.before = slot.after = slot.fixture_before = slot.fixture_after = NONE


@inner
def link(state: State, index: int, way_index: int, before: int, time: float) -> None:
    """Put a batch behind another at the way's station, and into its fixture's list at that time."""
    slot, way = touch(state, index), state.ways[way_index]
    if way.kept != state.ways[slot.way].kept:
        slot.pieces = math.ceil(state.batches[index].good / way.kept - 1e-6)
    slot.way, slot.station, slot.family, slot.start = way_index, way.station, way.family, time
    slot.before, slot.after = before, state.slots[before].after
    touch(state, slot.before).after = touch(state, slot.after).before = index
    if way.fixture == NONE:
        return
    ring = len(state.batches) + len(state.stations) + way.fixture
    if before >= len(state.batches) or state.ways[state.slots[before].way].fixture != way.fixture:
        before = state.slots[ring].fixture_before
        while before != ring and state.slots[before].start > time:
            before = state.slots[before].fixture_before
    slot.fixture_before, slot.fixture_after = before, state.slots[before].fixture_after
    touch(state, slot.fixture_before).fixture_after = touch(state, slot.fixture_after).fixture_before = index


@inner
def time_all(state: State, order: Ints) -> None:
    """Time every batch anew. In `order`, each comes after all that it waits for."""
    for index in order:
        set_up(state, touch(state, index))
        state.slots[index].delayed = False
    state.totals[0].delayed = 0
    for place in range(len(order) - 1, -1, -1):
        _pull(state, order[place])
    for index in order[: 0 if state.totals[0].overdraft_price else len(order)]:
        _push(state, index)
    _give_up(state)
    settle(state, True)


@inner
def retime(state: State, most: float, lateness: float) -> float:
    """What the trial adds to the objective. It is given up, as infinite, as soon as that passes `most`.

    A trial that moves a delayed batch may yet save all the `lateness` that the plan has, and is given that much more.
    """
    totals, relief = state.totals[0], 0.0
    totals.change = 0.0
    for place in range(totals.touched):
        index = state.touched[place]
        if index < len(state.batches):
            set_up(state, state.slots[index])
            totals.change += state.slots[index].setup_cost - state.saved[place].setup_cost
            relief = lateness if state.slots[index].delayed or totals.overdraft_price else relief
            _enqueue(state, index)
    while totals.head != totals.tail:
        index = _dequeue(state)
        while index != NONE:
            index = _pull(state, index)
            if not totals.change < most + relief:
                return _give_up(state)
    for place in range(-1 if totals.overdraft_price else totals.touched - 1, -1, -1):
        index = state.touched[place]
        if index < len(state.batches):
            slot, state.marks[index].visits = state.slots[index], 0
            if totals.delayed or slot.latest_setup < 0 or slot.latest_start < state.batches[index].release - EPS:
                _enqueue(state, index)
    while totals.head != totals.tail:
        index = _dequeue(state)
        while index != NONE:
            index = _push(state, index)
            if not totals.change < most + relief:
                return _give_up(state)
    return float(totals.change)


@inlined
def _pull(state: State, index: int) -> int:
    """Give a batch its latest times. Returns the batch before it, if that has to follow."""
    mark, batch = state.marks[index], state.batches[index]
    mark.stale = False
    setup, start, end, overtime_min = latest_times(state, index)
    if mark.trial != state.totals[0].trial and start == state.slots[index].latest_start:
        return NONE
    slot = touch(state, index)
    _count_visit(state, index)
    setup_moved, start_moved = setup != slot.latest_setup, start != slot.latest_start
    slot.latest_setup, slot.latest_start = setup, start
    if not slot.delayed:
        slot.start, slot.end, slot.ready, slot.overtime_min = start, end, end, overtime_min
        _recost(state, index)
    for place in range(batch.first_feeder, batch.last_feeder if start_moved else 0):
        _enqueue(state, state.feeders[place].batch)
    if setup_moved and slot.fixture_before != slot.before:
        _enqueue(state, slot.fixture_before)
    return int(slot.before) if setup_moved and slot.before < len(state.batches) else NONE


@inlined
def _push(state: State, index: int) -> int:
    """Delay a batch, or end its delay. Returns the batch after it, if that has to follow."""
    batch, slot = state.batches[index], state.slots[index]
    state.marks[index].stale = False
    free, arrival = earliest_times(state, index)
    delayed = free > slot.latest_setup + EPS or arrival > slot.latest_start + EPS
    if not (delayed or slot.delayed):
        return NONE
    if delayed:
        start, end, ready, overtime_min = times_from(state, slot, free, max(arrival, slot.latest_start))
    else:
        _, start, end, overtime_min = latest_times(state, index)
        ready = end
    has_moved = delayed != slot.delayed or end != slot.end or ready != slot.ready
    if not has_moved and state.marks[index].trial != state.totals[0].trial:
        return NONE
    touch(state, index)
    state.totals[0].delayed += int(delayed) - int(slot.delayed)
    slot.start, slot.end, slot.ready, slot.overtime_min, slot.delayed = start, end, ready, overtime_min, delayed
    _recost(state, index)
    if not has_moved:
        return NONE
    _count_visit(state, index)
    for place in range(batch.first_taker, batch.last_taker):
        _enqueue(state, state.takers[place].batch)
    if slot.fixture_after != slot.after:
        _enqueue(state, slot.fixture_after)
    return int(slot.after) if slot.after < len(state.batches) else NONE


@inlined
def _count_visit(state: State, index: int) -> None:
    """Batches that wait for each other in a circle never come to rest."""
    state.marks[index].visits += 1
    if state.marks[index].visits > state.totals[0].most_visits:
        state.totals[0].change = math.inf


@inlined
def _recost(state: State, index: int) -> None:
    cost = batch_cost(state, index)
    state.totals[0].change += cost - state.slots[index].cost
    state.slots[index].cost = cost


@inlined
def _enqueue(state: State, index: int) -> None:
    totals = state.totals[0]
    if 0 <= index < len(state.batches):
        mark = state.marks[index]
        if not mark.queued:
            state.queue[totals.tail & (len(state.queue) - 1)] = index
            totals.tail += 1
        mark.queued = mark.stale = True


@inlined
def _dequeue(state: State) -> int:
    """NONE for a batch that has been dealt with since it was queued."""
    index = state.queue[state.totals[0].head & (len(state.queue) - 1)]
    state.totals[0].head += 1
    state.marks[index].queued = False
    return int(index) if state.marks[index].stale else NONE


@inner
def _give_up(state: State) -> float:
    while state.totals[0].head != state.totals[0].tail:
        _dequeue(state)
    return math.inf


@inner
def settle(state: State, keep: bool) -> None:
    """End the trial."""
    totals = state.totals[0]
    for place in range(0 if keep else totals.touched):
        totals.delayed += int(state.saved[place].delayed) - int(state.slots[state.touched[place]].delayed)
        state.slots[state.touched[place]] = state.saved[place]
    totals.trial, totals.touched = totals.trial + 1, 0
