"""The moves. Each takes lots out of copies of some machines' sequences, and puts others in."""

from meltplan.models.casting.evaluator.state import Record
from meltplan.models.casting.problem import NONE, Records
from meltplan.models.casting.sequencing.state import DRAFTS, Sequences
from meltplan.models.casting.sequencing.timing import define, shift_of
from meltplan.models.compiled import inlined, inner
from meltplan.models.compiled.rng import below, chance, either_way, mostly_small, uniform

IN_TIME = -1.0  # in place of a clock time
LEAD_SHIFTS, REACH_SHIFTS, REACH_LOTS = 12.0, 16.0, 6  # how far a move may go; most go an eighth of it


@inner
def draft_of(plan: Sequences, machine: int) -> int:
    move = plan.move[0]
    for draft in range(move.drafts):
        if plan.draft_states[draft].machine == machine:
            return draft
    if move.drafts == DRAFTS or not plan.machine_states[machine].open:
        move.blocked = True
        return 0
    draft, move.drafts = move.drafts, move.drafts + 1
    plan.draft_states[draft].machine, plan.draft_states[draft].lots = machine, plan.machine_states[machine].lots
    for position in range(plan.machine_states[machine].lots):
        plan.drafts[draft, position] = plan.lots[machine, position]
    return int(draft)


@inlined
def _position_of(lots: Records, row: int, need: int) -> int:
    position = 0
    while not lots[row, position].first <= need < lots[row, position].stop:
        position += 1
    return position


@inlined
def _middle(lot: Record) -> float:
    return float(lot.start + lot.casting_min / 2)


@inner
def _remove(plan: Sequences, machine: int, need: int) -> None:
    draft = draft_of(plan, machine)
    if not plan.move[0].blocked:
        plan.draft_states[draft].lots -= 1
        for position in range(_position_of(plan.drafts, draft, need), plan.draft_states[draft].lots):
            plan.drafts[draft, position] = plan.drafts[draft, position + 1]


@inner
def insert(plan: Sequences, first: int, stop: int, mode: int, middle: float) -> None:
    """Add a lot whose middle is near the clock time `middle`, or that is about IN_TIME."""
    machine, move, lots = plan.modes[mode].machine, plan.move[0], plan.drafts
    draft = draft_of(plan, machine)
    if move.blocked:
        return
    position, spare = plan.draft_states[draft].lots, lots.shape[1] - 1
    lot = lots[draft, spare]
    define(plan, lot, first, stop, mode)
    if middle == IN_TIME:
        lead = mostly_small(plan.rng) * LEAD_SHIFTS * (1.0 if chance(plan.rng, 0.9) else -0.3)
        middle = _middle(lot) - lead * plan.machine_states[machine].shift_min
    lot.start = middle - lot.casting_min / 2
    while position and _middle(lots[draft, position - 1]) > middle:
        lots[draft, position] = lots[draft, position - 1]
        position -= 1
    if position and chance(plan.rng, 0.15):  # it takes its turn, and hurries nothing
        before = lots[draft, position - 1]
        lot.delay_min = max(before.start + before.casting_min + before.setup_min - lot.latest, 0.0)
    lots[draft, position] = lot
    plan.draft_states[draft].lots += 1
    move.last_machine, move.last_need = machine, first


@inlined
def _any_mode(plan: Sequences, need: int) -> int:
    product = plan.products[plan.needs[need].product]
    return int(plan.product_modes[product.first_mode + below(plan.rng, product.modes)])


@inner
def _same_time(plan: Sequences, machine: int, clock: float, other: int) -> float:
    """A time on one machine's clock, on that of another."""
    shift = shift_of(plan, machine, clock)
    return float(max(plan.slots[other, shift].start + clock - plan.slots[machine, shift].start, 0.0))


@inner
def relocate(plan: Sequences, machine: int, lot: Record, mode: int) -> None:
    """A lot goes to another time, another machine or both: in `mode`, or in any if that is NONE."""
    first, stop, middle, mode = lot.first, lot.stop, IN_TIME, _any_mode(plan, lot.first) if mode == NONE else mode
    if chance(plan.rng, 0.5):
        nearby = _middle(lot) + either_way(plan.rng, REACH_SHIFTS * plan.machine_states[machine].shift_min)
        middle = _same_time(plan, machine, nearby, plan.modes[mode].machine)
    _remove(plan, machine, first)
    insert(plan, first, stop, mode, middle)


@inner
def eject(plan: Sequences) -> None:
    """A neighbour of the lot inserted last makes room. If it can, it goes to the machine where the move began."""
    machine = plan.move[0].last_machine
    draft, steps = draft_of(plan, machine), 1 + int(REACH_LOTS * mostly_small(plan.rng))
    position = _position_of(plan.drafts, draft, plan.move[0].last_need) + (steps if chance(plan.rng, 0.5) else -steps)
    if not 0 <= position < plan.draft_states[draft].lots:
        return
    lot = plan.drafts[draft, position]
    product, mode = plan.products[plan.needs[lot.first].product], NONE
    for index in range(product.first_mode, product.first_mode + product.modes):
        if plan.modes[plan.product_modes[index]].machine == plan.draft_states[0].machine and chance(plan.rng, 0.8):
            mode = plan.product_modes[index]
    relocate(plan, machine, lot, mode)


@inner
def reorder(plan: Sequences, machine: int, position: int) -> None:
    """Two neighbouring stretches of a machine's sequence change places; or two lots do."""
    count = plan.machine_states[machine].lots
    middle = min(position + 1 + int(REACH_LOTS * mostly_small(plan.rng)), count - 1)
    stop = min(middle + 1 + int(REACH_LOTS * mostly_small(plan.rng)), count)
    if middle <= position:
        plan.move[0].blocked = True
        return
    draft = draft_of(plan, machine)
    if chance(plan.rng, 0.2):
        plan.drafts[draft, position] = plan.lots[machine, stop - 1]
        plan.drafts[draft, stop - 1] = plan.lots[machine, position]
        return
    for old in range(position, stop):
        plan.drafts[draft, old + (stop - middle if old < middle else position - middle)] = plan.lots[machine, old]


@inner
def delay(plan: Sequences, machine: int, position: int) -> None:
    """A lot may be later, so that those before it need not be so early; or it may no longer be."""
    lot, draw = plan.drafts[draft_of(plan, machine), position], uniform(plan.rng)
    if draw < 0.2:
        lot.delay_min = 0.0
    elif draw < 0.25:
        lot.delay_min = max(plan.machine_states[machine].clock_end - lot.latest, 0.0)
    else:
        lot.delay_min = max(
            lot.start - lot.latest + either_way(plan.rng, 6 * plan.machine_states[machine].shift_min), 0.0
        )


@inner
def recut(plan: Sequences, machine: int, lot: Record) -> None:
    """Up to three lots of a product that follow each other are cut anew, into as many, one more or one fewer."""
    product, draw = plan.products[plan.needs[lot.first].product], uniform(plan.rng)
    first, stop, count = lot.first, lot.stop, 1
    _remove(plan, machine, first)
    for _ in range(0 if draw < 0.15 else 1 if draw < 0.85 else 2):
        later = stop < product.stop_need and (first == product.first_need or chance(plan.rng, 0.5))
        need = stop if later else first - 1
        if need >= product.first_need:
            _remove(plan, plan.machine_of[need], need)
            if plan.move[0].blocked:
                return
            other = _lot_of(plan, need)
            first, stop, count = min(first, other.first), max(stop, other.stop), count + 1
    draw = uniform(plan.rng)
    count = min(2 if count == 1 else count - (draw < 0.3) + (draw > 0.9), stop - first)
    for left in range(count - 1, -1, -1):
        cut = first + 1 + below(plan.rng, stop - first - left) if left else stop
        _replace(plan, first, cut)
        first = cut


@inlined
def _lot_of(plan: Sequences, need: int) -> Record:
    """The lot that cast the need before the move."""
    return plan.lots[plan.machine_of[need], _position_of(plan.lots, plan.machine_of[need], need)]


@inner
def _replace(plan: Sequences, first: int, stop: int) -> None:
    """A new lot takes the place of an old one that cast some of its needs, or finds its own."""
    draw = uniform(plan.rng)
    old = _lot_of(plan, first if draw < 0.7 else stop - 1)
    if (old.first == first and draw < 0.6) or draw > 0.85:
        insert(plan, first, stop, old.mode, _middle(old))
    else:
        insert(plan, first, stop, old.mode if chance(plan.rng, 0.2) else _any_mode(plan, first), IN_TIME)
