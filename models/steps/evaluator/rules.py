"""The rules of the stations, each for one batch between its neighbours.

A batch has a latest start, at which nothing that waits for it is late. It starts then, unless what it waits for
comes later still: then it is `delayed`, and starts as soon as it can. So no order is later than the sequences make
it, and no piece is in stock for longer than they require.
"""

from typing import cast

import numpy as np

from meltplan.models.casting.problem import NONE
from meltplan.models.compiled import inlined, inner
from meltplan.models.steps.evaluator.clock import backward, forward, last_lorry, next_lorry, shift_at
from meltplan.models.steps.evaluator.state import Record, State
from meltplan.models.steps.problem import EPS, NEVER

TOO_EARLY = -1.0  # stands for every time before the first shift
SHIFT_MIN = 480.0
FLOWS = cast(bool, np.False_)  # a set-up may stop at any minute. For a literal, numba would compile twice


@inner
def set_up(state: State, slot: Record) -> None:
    """A station that goes to another family is set up, and so is a fixture that comes from another station."""
    slot.setup_min = slot.setup_cost = 0.0
    if slot.before == NONE:
        return
    way, has_moved = state.ways[slot.way], _fixture_moves(state, slot, slot.fixture_before)
    if state.slots[slot.before].family != way.family or has_moved:
        slot.setup_min, slot.setup_cost = way.setup_min, way.setup_cost
    elif slot.before >= len(state.batches):
        slot.setup_min = state.stations[way.station].setup_left_min


@inner
def latest_times(state: State, index: int) -> tuple[float, float, float, float]:
    """Of its set-up, its first piece and its end; and the overtime that it works then."""
    batch, slot = state.batches[index], state.slots[index]
    way, ready = state.ways[slot.way], batch.aim
    for place in range(batch.first_taker, batch.last_taker):
        ready = min(ready, state.slots[state.takers[place].batch].latest_start + state.takers[place].overlap_min)
    end = min(_last_shift_end(state, ready) if way.mode != NONE else ready - way.lead_min, batch.end_by)
    if not slot.moved:
        end = min(end, batch.released_end)
    if slot.before != NONE:
        end = min(end, state.slots[slot.after].latest_setup)
        if _fixture_moves(state, slot, slot.fixture_after) and slot.fixture_after < len(state.batches):
            end = min(end, _start_of_its_shift(state, state.slots[slot.fixture_after].latest_setup))
    start, overtime_min = end, 0.0
    if way.station != NONE or way.cycle_min:
        start, overtime_min = backward(state, way.timetable, end, float(slot.pieces), way.cycle_min, way.whole)
    if way.lorries != NONE:
        start = max(last_lorry(state, way, start), min(start - SHIFT_MIN, TOO_EARLY))
    setup = start
    if slot.setup_min:
        setup, extra_min = backward(state, way.timetable, start, slot.setup_min, 1.0, FLOWS)
        overtime_min += extra_min
    least = -NEVER if state.totals[0].overdraft_price else TOO_EARLY
    return max(setup, least), max(start, least), max(end, least), overtime_min


@inlined
def earliest_times(state: State, index: int) -> tuple[float, float]:
    """When its station and fixture are free, and when its pieces are there. What is not delayed is always in time."""
    batch, slot, free, arrival = state.batches[index], state.slots[index], 0.0, state.batches[index].release
    if not state.totals[0].delayed:
        return free, arrival
    for place in range(batch.first_feeder, batch.last_feeder):
        feeder = state.slots[state.feeders[place].batch]
        if feeder.delayed:
            arrival = max(arrival, feeder.ready - state.feeders[place].overlap_min)
    if slot.before != NONE and state.slots[slot.before].delayed:
        free = max(state.slots[slot.before].end, free)  # one that has just been moved may have any time
    if _fixture_moves(state, slot, slot.fixture_before) and state.slots[slot.fixture_before].delayed:
        free = max(free, _start_of_next_shift(state, state.slots[slot.fixture_before].end))
    return free, arrival


@inner
def times_from(state: State, slot: Record, free: float, arrival: float) -> tuple[float, float, float, float]:
    """Its start, end, ready time and overtime. The station is set up while it waits for the pieces."""
    way, overtime_min = state.ways[slot.way], 0.0
    if slot.setup_min:
        _, free, overtime_min = forward(state, way.timetable, free, slot.setup_min, 1.0, FLOWS)
    start = end = max(free, arrival)
    if way.lorries != NONE:
        start = end = next_lorry(state, way, start)
    if way.station != NONE or way.cycle_min:
        first, end, extra_min = forward(state, way.timetable, start, float(slot.pieces), way.cycle_min, way.whole)
        start, overtime_min = start if way.lorries != NONE else first, overtime_min + extra_min
    if way.mode != NONE and end < state.shifts[-1].start:
        return start, end, state.shifts[shift_at(state, end - 2 * EPS)].end, overtime_min
    return start, end, end + way.lead_min, overtime_min


@inner
def batch_cost(state: State, index: int) -> float:
    batch, slot, totals = state.batches[index], state.slots[index], state.totals[0]
    cost = slot.pieces * state.ways[slot.way].piece_cost + slot.overtime_min * totals.overtime_cost
    cost += batch.holding * (totals.horizon_min - (slot.start + slot.end) / 2)
    early_min = max(batch.needed - slot.end, 0.0)
    cost += batch.excess * max(early_min - totals.cover_min, 0.0) + totals.haste * slot.setup_cost * early_min
    if slot.delayed:
        cost += lateness(state, batch, slot)
    else:
        cost += totals.overdraft_price * max(-slot.latest_setup, batch.release - slot.start, 0.0)
    if totals.has_baseline:
        cost += _change_price(state, batch, slot)
    return float(cost)


@inlined
def lateness(state: State, batch: Record, slot: Record) -> float:
    """What a delayed batch costs: in its buffer, for its order, and for leaving its pinned or frozen shift."""
    totals = state.totals[0]
    cost: float = batch.safety * max(min(slot.ready, batch.deadline, totals.horizon_min) - batch.aim, 0.0)
    if slot.end > batch.end_by + 2 * EPS:
        cost += totals.broken_price * (1 + (slot.end - batch.end_by) / SHIFT_MIN)
    if slot.ready > batch.due + 2 * EPS:
        cost += batch.miss_price
    if slot.ready > batch.deadline + 2 * EPS:
        cost += batch.late * _late_min(state, slot, batch.deadline)
    return cost


@inner
def _late_min(state: State, slot: Record, deadline: float) -> float:
    """Pieces count at the end of a shift, and those that are made in its overtime count then too.

    That makes lateness rise in steps, which gives a search no slope to follow. So it has a blunt form as well.
    """
    totals, shift = state.totals[0], state.shifts[shift_at(state, slot.ready - 2 * EPS)]
    ready: float = min(slot.ready, shift.end) if slot.overtime_min and slot.ready == slot.end else slot.ready
    if ready <= deadline + 2 * EPS:
        return 0.0
    sharp = (max(ready, shift.end) if ready <= totals.horizon_min + 2 * EPS else ready) - deadline
    paced = _paced(state, ready)
    blunt = paced - _paced(state, deadline)
    if ready > totals.horizon_min + 2 * EPS and deadline <= totals.horizon_min:
        sharp += totals.shortage_min
        blunt += totals.shortage_min * min((paced - _paced(state, totals.horizon_min)) / totals.ramp_min, 1.0)
    return float(blunt + totals.sharpness * (sharp - blunt))


@inner
def _paced(state: State, time: float) -> float:
    shift = state.shifts[shift_at(state, time)]
    share = min((time - shift.start) / (shift.end - shift.start), 1.0)
    return float(shift.paced_start + share * (shift.paced_end - shift.paced_start) + max(time - shift.end, 0.0))


@inlined
def _change_price(state: State, batch: Record, slot: Record) -> float:
    """A batch that has moved by a shift or more has changed a run, if it fills one."""
    price = state.shifts[shift_at(state, min(slot.start, batch.released_start))].change_price
    if not price or slot.station == NONE:
        return 0.0
    distance = abs(slot.start - batch.released_start) if slot.station == batch.released_station else NEVER
    return float(price * min(distance / SHIFT_MIN, 1.0) * min(0.25 + (slot.end - slot.start) / SHIFT_MIN, 1.0))


@inlined
def _fixture_moves(state: State, slot: Record, neighbour: int) -> bool:
    return bool(neighbour != NONE and state.slots[neighbour].station != slot.station)


@inlined
def _last_shift_end(state: State, time: float) -> float:
    shift = shift_at(state, time + EPS)
    if time < 0 or shift == len(state.shifts) - 1:
        return time
    if state.shifts[shift].end <= time + EPS:
        return float(state.shifts[shift].end)
    return float(state.shifts[shift - 1].end) if shift else time - state.shifts[0].end


@inlined
def _start_of_its_shift(state: State, time: float) -> float:
    """In one shift a fixture is at one station."""
    shift = shift_at(state, time + EPS)
    return time if time < 0 or shift == len(state.shifts) - 1 else float(state.shifts[shift].start)


@inlined
def _start_of_next_shift(state: State, time: float) -> float:
    shift = shift_at(state, time - 2 * EPS)
    return time if shift == len(state.shifts) - 1 else float(state.shifts[shift + 1].start)
