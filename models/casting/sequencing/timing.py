"""When a machine's lots run, and what they then cost."""

import math

from meltplan.models.casting.evaluator.rules import STOP_MIN
from meltplan.models.casting.evaluator.state import Record
from meltplan.models.casting.problem import EPS_MIN, EPS_PIECES, NO_LIMIT, NONE
from meltplan.models.casting.sequencing.state import SAME_SHOTS, Sequences
from meltplan.models.compiled import inlined, inner

WORN_SETUPS = 2.0  # the price of a lot that its service will cut short
UNKNOWN = -2  # a lot's `after`, until its set-up has been worked out


@inlined
def shift_of(plan: Sequences, machine: int, clock: float) -> int:
    bucket = min(int(max(clock, 0.0) * plan.machine_states[machine].buckets_per_min), plan.shift_at.shape[1] - 1)
    shift: int = plan.shift_at[machine, bucket]
    while plan.slots[machine, shift + 1].start <= clock:
        shift += 1
    return shift


@inlined
def _day_minutes(plan: Sequences, machine: int, clock: float) -> float:
    """The integral, up to `clock`, of the day on which a piece cast in each minute is counted."""
    slot = plan.slots[machine, shift_of(plan, machine, clock)]
    return float(slot.day_minutes + slot.day * (clock - slot.start))


@inner
def define(plan: Sequences, lot: Record, first: int, stop: int, index: int) -> None:
    """Make `lot` cast the needs [first, stop) in mode `index`."""
    mode, pace, before = plan.modes[index], plan.paces[index], plan.needs[first].pieces_before
    shots = math.ceil((plan.needs[stop].pieces_before - before) / pace.good_per_shot - EPS_PIECES)
    lot.first, lot.stop, lot.mode, lot.after = first, stop, index, UNKNOWN
    lot.shots, lot.latest, lot.delay_min = max(shots, mode.min_shots, 1), math.inf, 0.0
    lot.casting_min = lot.shots * pace.shot_min + pace.spare_min
    for need in range(first, stop):
        aim = plan.slots[mode.machine, plan.needs[need].aim_shift + 1].start
        lot.latest = min(lot.latest, aim - (plan.needs[need + 1].pieces_before - before) * pace.piece_min)
    lot.latest -= 4 * pace.spare_min
    lot.start, lot.costed_at = lot.latest, -math.inf


@inner
def retime(plan: Sequences, machine: int, draft: int, count: int) -> float:
    """Start each lot of a draft as late as it may, but after the lots before it. Returns the cost of them all."""
    lots, opening, clock = plan.drafts, plan.machines[machine], math.inf
    for position in range(count - 1, -1, -1):
        lot, before = lots[draft, position], lots[draft, position - 1].mode if position else NONE
        if lot.after != before:
            _set_up(plan, opening, lot, before)
        lot.start = min(lot.latest + lot.delay_min, clock - lot.casting_min)
        clock = lot.start - lot.setup_min
    clock, total, clock_end, wear = 0.0, 0.0, plan.machine_states[machine].clock_end, 0
    for position in range(count):
        lot = lots[draft, position]
        lot.start = max(lot.start, clock + lot.setup_min)
        if lot.start != lot.costed_at:
            lot.stock_cost, lot.costed_at = _stock_cost(plan, machine, lot), lot.start
            if len(plan.released):
                lot.stock_cost += _change_price(plan, machine, lot)
        total += lot.stock_cost + (lot.setup_cost if lot.start < clock_end else 0.0)
        if lot.after == lot.mode and lot.start > clock + STOP_MIN:
            total += plan.modes[lot.mode].restart_cost
        if len(plan.dies):
            wear, price = _wear(plan, machine, lot, wear)
            total += price
        clock = lot.start + lot.casting_min
    return total


@inlined
def follows_own_die(plan: Sequences, lot: Record) -> bool:
    return bool(lot.after != NONE and plan.modes[lot.after].die == plan.modes[lot.mode].die)


@inlined
def _wear(plan: Sequences, machine: int, lot: Record, wear: int) -> tuple[int, float]:
    """The shots of the lot's die since its service, and the price of those too many.

    `wear` is that of the lot before. A die is taken to be serviced before each full set-up, if there has been time.
    """
    mode = plan.modes[lot.mode]
    die = plan.dies[mode.die]
    if die.service_shots == NO_LIMIT:
        return 0, 0.0
    if not follows_own_die(plan, lot):
        shift = min(shift_of(plan, machine, lot.start - lot.setup_min), len(plan.shifts) - 1)
        is_rested = plan.shifts[shift].start_h - die.idle_since_h >= die.service_hours and lot.setup_min > 0
        wear = 0 if is_rested else die.shots_since_service
    over = min(wear + lot.shots - die.service_shots, lot.shots)
    price = plan.changeovers[lot.mode, 0].cost * (WORN_SETUPS + over / die.service_shots)
    return wear + lot.shots, price if over > 0 else 0.0


@inner
def _set_up(plan: Sequences, opening: Record, lot: Record, before: int) -> None:
    mode, on = plan.modes[lot.mode], opening.mounted if before == NONE else before
    change = plan.changeovers[lot.mode, opening.predecessor if before == NONE else plan.modes[before].predecessor]
    lot.after, lot.setup_min, lot.setup_cost = before, opening.setup_left_min if before == NONE else 0.0, 0.0
    if on != lot.mode:
        stays = on != NONE and plan.modes[on].die == mode.die
        lot.setup_min = (change.insert_min if stays else change.minutes) + mode.warmup_shots * mode.cycle_min
        lot.setup_cost = change.insert_cost if stays else change.cost


@inlined
def _stock_cost(plan: Sequences, machine: int, lot: Record) -> float:
    """Each piece is held from the day it is cast until it is due. A late one's negative days are made good below."""
    first, stop, piece_min = plan.needs[lot.first], plan.needs[lot.stop], plan.paces[lot.mode].piece_min
    facts, end = plan.facts[first.product], lot.start + (stop.pieces_before - first.pieces_before) * piece_min
    cast_days = (_day_minutes(plan, machine, end) - _day_minutes(plan, machine, lot.start)) / piece_min
    cost: float = facts.holding_cost * (stop.piece_days_before - first.piece_days_before - cast_days)
    if lot.start > lot.latest + EPS_MIN or facts.excess_cost:
        cost += _untimely_cost(plan, machine, lot, facts)
    return cost


@inner
def _untimely_cost(plan: Sequences, machine: int, lot: Record, facts: Record) -> float:
    """For the pieces that a buffer or an order has to wait for, and those that are above the ceiling."""
    piece_min, end, cost = plan.paces[lot.mode].piece_min, lot.start, 0.0
    for index in range(lot.first, lot.stop):
        need, begin = plan.needs[index], end
        end += need.pieces * piece_min
        if end > plan.slots[machine, need.aim_shift + 1].start + EPS_MIN:
            late = _day_minutes_past(plan, machine, need.due_shift, begin, end)
            cost += (facts.holding_cost + need.late_cost) * late / piece_min + (facts.late_order_cost if late else 0.0)
            if need.aim_shift < need.due_shift:
                lacking = _day_minutes_past(plan, machine, need.aim_shift, begin, end) - late
                cost += facts.safety_cost * lacking / piece_min
        elif facts.excess_cost:
            day = plan.slots[machine, shift_of(plan, machine, (begin + end) / 2)].day
            cost += facts.excess_cost * need.pieces * max(need.ceiling_day - day, 0.0)
    return cost


@inlined
def _day_minutes_past(plan: Sequences, machine: int, shift: int, begin: float, end: float) -> float:
    """Over the minutes from `begin` to `end`, the days by which each misses the end of `shift`."""
    begin = max(begin, plan.slots[machine, shift + 1].start)
    if end <= begin + EPS_MIN:
        return 0.0
    days = _day_minutes(plan, machine, end) - _day_minutes(plan, machine, begin)
    return float(days - plan.slots[machine, shift].day * (end - begin))


@inner
def _change_price(plan: Sequences, machine: int, lot: Record) -> float:
    """For the runs that the lot adds to the released plan, less those of it that it keeps."""
    end = lot.start + lot.casting_min
    first, last = shift_of(plan, machine, lot.start), shift_of(plan, machine, end)
    if first == last:
        return _run_price(plan, lot.mode, first, lot.casting_min)
    price = plan.released[lot.mode, last].price_before - plan.released[lot.mode, first + 1].price_before
    price += _run_price(plan, lot.mode, first, plan.slots[machine, first + 1].start - lot.start)
    return float(price + _run_price(plan, lot.mode, last, end - plan.slots[machine, last].start))


@inlined
def _run_price(plan: Sequences, mode: int, shift: int, minutes: float) -> float:
    run = plan.released[mode, shift]
    is_same = abs(minutes - run.minutes) < SAME_SHOTS * plan.paces[mode].shot_min
    return float(run.same_price if is_same else run.other_price)
