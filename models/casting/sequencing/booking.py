"""What the lots take of the shared resources. Overdrawing one is priced by the minutes that a machine would wait."""

import math

from meltplan.models.casting.evaluator.state import Record
from meltplan.models.casting.problem import CREW, EPS_MIN, NO_LIMIT, OPERATORS
from meltplan.models.casting.sequencing.state import Sequences
from meltplan.models.casting.sequencing.timing import follows_own_die, shift_of
from meltplan.models.compiled import inlined, inner


@inner
def rebook(plan: Sequences, drafts: int, sign: int) -> float:
    """Book the drafts in place of their machines' lots (sign 1), or undo that. Returns the added minutes of waiting."""
    wait_min = 0.0
    for draft in range(drafts):
        machine, new, old = plan.draft_states[draft].machine, 0, 0
        while new < plan.draft_states[draft].lots or old < plan.machine_states[machine].lots:
            drafted, kept = plan.drafts[draft, new], plan.lots[machine, old]
            new_start = drafted.start if new < plan.draft_states[draft].lots else math.inf
            old_start = kept.start if old < plan.machine_states[machine].lots else math.inf
            same_work = (drafted.mode, drafted.shots, drafted.after) == (kept.mode, kept.shots, kept.after)
            if new_start == old_start and same_work:
                new, old = new + 1, old + 1
            elif new_start < old_start:
                wait_min, new = wait_min + _book(plan, machine, drafted, sign), new + 1
            else:
                wait_min, old = wait_min + _book(plan, machine, kept, -sign), old + 1
    return wait_min


@inner
def _book(plan: Sequences, machine: int, lot: Record, sign: int) -> float:
    mode, shift_min = plan.modes[lot.mode], plan.machine_states[machine].shift_min
    begin, end, wait_min = lot.start - lot.setup_min, lot.start + lot.casting_min, 0.0
    shift = shift_of(plan, machine, begin + EPS_MIN)
    if len(plan.dies) and shift < len(plan.shifts) and not follows_own_die(plan, lot):
        wait_min += _book_service(plan, mode.die, shift, sign) * shift_min
    while shift < plan.dies_free.shape[1] and plan.slots[machine, shift].start < end - EPS_MIN:
        opens, closes = plan.slots[machine, shift].start, plan.slots[machine, shift + 1].start
        casting_min = sign * max(min(end, closes) - max(lot.start, opens), 0.0)
        wait_min += _draw(plan, mode.alloy, shift, casting_min * plan.paces[lot.mode].kg_per_min)
        wait_min += _draw(plan, OPERATORS, shift, casting_min / shift_min * plan.machines[machine].operators)
        wait_min += _draw(plan, CREW, shift, sign * max(min(lot.start, closes) - max(begin, opens), 0.0))
        # Where it follows a lot of its own die, that one has booked the shift which they share.
        if opens >= begin - EPS_MIN or not follows_own_die(plan, lot):
            wait_min += _take_die(plan, mode.die, shift, sign) * shift_min
        shift += 1
    return wait_min


@inlined
def _book_service(plan: Sequences, index: int, shift: int, sign: int) -> int:
    """Keep a die that has services off every machine for one, before it is set up in `shift`."""
    die, earlier, lacking = plan.dies[index], shift - 1, 0
    rests_from_h = plan.shifts[shift].start_h - die.service_hours + EPS_MIN
    while die.service_shots != NO_LIMIT and earlier >= 0 and plan.shifts[earlier].end_h > rests_from_h:
        lacking, earlier = lacking + _take_die(plan, index, earlier, sign), earlier - 1
    return lacking


@inlined
def _take_die(plan: Sequences, die: int, shift: int, sign: int) -> int:
    """Returns the copies that this adds to those that are lacking."""
    free = plan.dies_free[die, shift]
    plan.dies_free[die, shift] -= sign
    return int(min(free, 0) - min(free - sign, 0))


@inlined
def _draw(plan: Sequences, resource: int, shift: int, amount: float) -> float:
    left = plan.budgets_left[resource, shift]
    plan.budgets_left[resource, shift] = left - amount
    return float((min(left, 0.0) - min(left - amount, 0.0)) * plan.wait_min[resource])
