"""The shop's rules: how much of a run a machine can do in a shift, given all that is booked already.

Every rule is kept by construction. A run takes what is left of each resource, and records the one that stopped it.
"""

import math

from meltplan.models.casting.evaluator.booking import book
from meltplan.models.casting.evaluator.state import (
    NEEDS_SERVICE,
    NO_CREW,
    NO_DIE,
    NO_MELT,
    NO_MINUTES,
    NO_OPERATOR,
    NO_STOP,
    RULED_OUT,
    Record,
    State,
)
from meltplan.models.casting.problem import CREW, EPS_MIN, NO_LIMIT, NONE, OPERATORS
from meltplan.models.compiled import inlined, inner

STOP_MIN = 25.0  # a die that stands for longer has gone cold
SLIVER_SHOTS, SLIVER_MIN = 10, 15.0  # a run under both is a nuisance on the floor
SLIVER_SETUP_MIN = 5.0  # and so is a set-up begun this close to the end of a shift


@inner
def open_machine(state: State, cursor: Record, machine: int) -> None:
    """Put a cursor before the first shift."""
    opening = state.machines[machine]
    cursor.machine, cursor.shift, cursor.mounted, cursor.predecessor = (
        machine,
        NONE,
        opening.mounted,
        opening.predecessor,
    )
    cursor.setup_left_min, cursor.needs_warmup = opening.setup_left_min, opening.needs_warmup
    cursor.started, cursor.flows = opening.setup_left_min > 0, False
    cursor.used_min = cursor.run_min = cursor.idle_min = 0.0
    cursor.to_minimum = cursor.rank = 0


@inner
def wait_until(state: State, cursor: Record, die: int, shift: int) -> None:
    """Go on to a later shift. If `die` is on the machine, it stays there unless it is wanted elsewhere meanwhile."""
    if shift == cursor.shift:
        return
    stays = state.totals[0].carry_over and cursor.mounted != NONE and state.modes[cursor.mounted].die == die
    for idle in range(cursor.shift + 1, shift if stays else 0):
        stays &= _die_is_free(state, cursor.mounted, idle)
    if stays:
        # A run that begins a lot can be timed to end with its shift. One that flows from the shift before cannot.
        if cursor.flows or (cursor.run_min == 0 and cursor.shift != NONE):
            cursor.idle_min += max(state.slots[cursor.machine, cursor.shift].minutes - cursor.run_min, 0.0)
        for idle in range(cursor.shift + 1, shift):
            cursor.idle_min += state.slots[cursor.machine, idle].minutes
            _add(state, cursor, _blank_run(state, cursor, cursor.mounted, idle))
    else:
        cursor.mounted = NONE
        cursor.predecessor *= state.totals[0].carry_over
    cursor.shift, cursor.used_min, cursor.run_min, cursor.rank = shift, 0.0, 0.0, 0
    cursor.fresh_shift, cursor.flows = True, False


@inlined
def work(
    state: State, cursor: Record, index: int, shots: int, room_min: float, most_setup_min: float, serviced: bool
) -> Record:
    """Do as much of the set-up, warm-up and `shots` of mode `index` as fits, and return the run.

    With a finite `most_setup_min` it is a run that only sets up. The run is booked unless it does nothing and holds
    no die.
    """
    mode, shift = state.modes[index], cursor.shift
    run, cell = _blank_run(state, cursor, index, shift), state.cells[index, shift]
    if not _die_is_free(state, index, shift):
        run.limit, cursor.mounted = NO_DIE, NONE if _holds_die(state, cursor, mode) else cursor.mounted
        return run
    run.carried = _holds_die(state, cursor, mode) and (cursor.mounted == index or cursor.setup_left_min == 0)
    most_shots = _shots_to_service(state, cursor, run, shots, serviced)
    run.die_change = cursor.mounted != index or not run.carried
    owed_min, cold = cursor.setup_left_min, cursor.needs_warmup
    if run.die_change:
        change = state.changeovers[index, cursor.predecessor]
        owed_min, cold = change.insert_min if run.carried else change.minutes, True
        run.setup_cost = change.insert_cost if run.carried else change.cost

    if state.totals[0].has_cells and (cell.closed or 0 < cell.rank < cursor.rank):
        run.limit = RULED_OUT
    elif most_shots <= 0:
        run.limit = NEEDS_SERVICE
    elif _set_up(state, run, owed_min, min(room_min, most_setup_min)) and most_setup_min == math.inf:
        run.limit = NEEDS_SERVICE if most_shots < shots else NO_STOP
        _cast(state, run, min(shots, most_shots), mode.warmup_shots if cold else 0, room_min - run.setup_min)

    busy_min = run.setup_min + (run.shots + run.warmup_shots) * mode.cycle_min
    if busy_min > 0 and (state.totals[0].carry_over or run.shots > 0):
        _move_on(state, cursor, run, owed_min, cold, busy_min)
        _add(state, cursor, run)
        return run
    limit = run.limit
    run = _blank_run(state, cursor, index, shift)
    run.limit, run.carried = limit, _holds_die(state, cursor, mode)
    if run.carried:
        run.mode = cursor.mounted
        _add(state, cursor, run)
    return run


@inlined
def _set_up(state: State, run: Record, owed_min: float, room_min: float) -> bool:
    """Spend what there is on the set-up, and say whether that finishes it."""
    crew_min = state.budgets_left[CREW, run.shift]
    if owed_min <= min(room_min, crew_min) + EPS_MIN:
        run.setup_min = owed_min
        return True
    run.setup_min = min(room_min, crew_min) if min(room_min, crew_min) > EPS_MIN else 0.0
    run.limit = NO_CREW if crew_min < room_min else NO_MINUTES
    return False


@inlined
def _cast(state: State, run: Record, shots: int, warmup_shots: int, room_min: float) -> None:
    """The warm-up is done in one piece, or not at all."""
    mode, totals = state.modes[run.mode], state.totals[0]
    if totals.has_cells:
        allowed = state.cells[run.mode, run.shift].most - state.tallies[run.mode, run.shift].shots
        if allowed < shots:
            shots, run.limit = allowed, RULED_OUT
    room = float(shots + warmup_shots)
    if room * mode.cycle_min > room_min + EPS_MIN:
        room, run.limit = (room_min + EPS_MIN) / mode.cycle_min, NO_MINUTES
    melt_kg = state.budgets_left[mode.alloy, run.shift] + EPS_MIN
    if room * mode.shot_kg > melt_kg and mode.shot_kg:
        room, run.limit = melt_kg / mode.shot_kg, NO_MELT
    if room >= warmup_shots:
        run.warmup_shots, run.shots = warmup_shots, int(room) - warmup_shots
    untended = totals.has_operators and run.shots and not state.slots[mode.machine, run.shift].casting_runs
    if untended and state.machines[mode.machine].operators > state.budgets_left[OPERATORS, run.shift] + EPS_MIN:
        run.shots, run.limit = 0, NO_OPERATOR


@inlined
def _move_on(state: State, cursor: Record, run: Record, owed_min: float, cold: bool, busy_min: float) -> None:
    """Price a run that does some work, and bring its machine's state to the run's end."""
    mode, rank = state.modes[run.mode], state.cells[run.mode, run.shift].rank if state.totals[0].has_cells else 0
    if run.die_change:
        cursor.mounted, cursor.started, cursor.flows, cursor.run_min = run.mode, False, False, 0.0
        cursor.to_minimum = mode.min_shots if rank == 0 else 0  # a frozen run is let off
    if cursor.started and cursor.run_min == 0:
        cursor.flows = cursor.idle_min <= max(STOP_MIN, mode.cycle_min)
        run.penalty += 0.0 if cursor.flows else mode.restart_cost
    few_shots = 0 < run.shots < SLIVER_SHOTS and run.shots * mode.cycle_min < SLIVER_MIN
    if few_shots or (run.setup_min < owed_min and run.setup_min < SLIVER_SETUP_MIN):
        run.penalty += state.totals[0].sliver_cost
    overtime_min = cursor.used_min + busy_min - max(cursor.used_min, state.slots[cursor.machine, run.shift].minutes)
    run.overtime_min, run.flows = overtime_min if overtime_min > 4 * EPS_MIN else 0.0, cursor.flows

    cursor.setup_left_min, cursor.needs_warmup = owed_min - run.setup_min, cold and run.shots + run.warmup_shots == 0
    if cursor.setup_left_min == 0:
        cursor.predecessor = mode.predecessor
    run.opens_shift, cursor.fresh_shift = cursor.fresh_shift, False
    cursor.started, cursor.idle_min, cursor.rank = True, 0.0, max(cursor.rank, rank)
    cursor.used_min += busy_min
    cursor.run_min += busy_min
    cursor.to_minimum -= run.shots


@inner
def _shots_to_service(state: State, cursor: Record, run: Record, shots: int, serviced: bool) -> int:
    """Shots that the die may still cast. It comes off for a service if it needs one and has stood long enough."""
    index = state.modes[run.mode].die
    die = state.dies[index]
    if die.service_shots == NO_LIMIT:
        return NO_LIMIT
    wear, _, rested = die_wear(state, index, run.shift)
    if rested and run.carried and (serviced or (wear and wear + shots > die.service_shots)):
        run.carried, run.serviced = False, True
    run.may_service = rested and not run.carried
    return int(die.service_shots - (0 if run.may_service else wear))


@inner
def die_wear(state: State, index: int, last_shift: int) -> tuple[int, int, bool]:
    """The shots since the die's last service, the most that it casts past any, and whether it could be serviced now.

    A die is taken to be serviced whenever it stands for service_hours before a full set-up.
    """
    die = state.dies[index]
    wear, excess, idle_since_h, rested = die.shots_since_service, 0, die.idle_since_h, False
    for shift in range(last_shift + 1):
        use = state.die_use[index, shift]
        rested = state.shifts[shift].start_h - idle_since_h >= die.service_hours - EPS_MIN
        if use.runs:
            wear = use.shots + (0 if rested and not use.carried else wear)
            excess = max(excess, wear - die.service_shots if use.shots else 0)
            idle_since_h, rested = state.shifts[shift].end_h, False
    return wear, excess, rested


@inlined
def _holds_die(state: State, cursor: Record, mode: Record) -> bool:
    return bool(cursor.mounted != NONE and state.modes[cursor.mounted].die == mode.die)


@inlined
def _die_is_free(state: State, mode: int, shift: int) -> bool:
    return bool(
        state.die_use[state.modes[mode].die, shift].free > 0 or state.tallies[state.mountings[mode], shift].claims
    )


@inlined
def _blank_run(state: State, cursor: Record, mode: int, shift: int) -> Record:
    run = state.runs[cursor.row, cursor.runs]
    run.setup_min = run.setup_cost = run.overtime_min = run.penalty = 0.0
    run.mode, run.shift, run.shots, run.warmup_shots, run.limit = mode, shift, 0, 0, NO_STOP
    run.die_change = run.carried = run.opens_shift = run.may_service = run.serviced = run.flows = False
    return run


@inlined
def _add(state: State, cursor: Record, run: Record) -> None:
    book(state, run, 1)
    cursor.runs += 1
