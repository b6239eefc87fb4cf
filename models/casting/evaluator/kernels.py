"""What Python calls: work through a list of runs, and cost the result."""

import math

from meltplan.models.casting.evaluator.booking import cell_price, level_costs, settle
from meltplan.models.casting.evaluator.rules import open_machine, wait_until, work
from meltplan.models.casting.evaluator.state import State
from meltplan.models.casting.problem import Floats, Records
from meltplan.models.compiled import hot
from meltplan.models.compiled.reference import by_reference


@hot
def replay(whole: State, requested_runs: Records, done: Records) -> None:
    """Work through runs in order of shift, each as far as the rules allow, and record in `done` what it came to."""
    state = by_reference(whole)
    for machine in range(len(state.machines)):
        state.cursors[machine].row, state.cursors[machine].runs = machine, 0
        open_machine(state, state.cursors[machine], machine)
    for index in range(len(requested_runs)):
        request = requested_runs[index]
        mode = state.modes[request.mode]
        cursor, slot = state.cursors[mode.machine], state.slots[mode.machine, request.shift]
        wait_until(state, cursor, mode.die, request.shift)
        room_min = slot.minutes + slot.overtime_min - cursor.used_min
        most_setup_min = math.inf if request.shots or request.warmup_shots else request.setup_min
        done[index] = work(state, cursor, request.mode, request.shots, room_min, most_setup_min, request.serviced)
    settle(state, True)


@hot
def cost_levels(whole: State, terms: Floats) -> float:
    """Cost every stock level anew, adding to the [product] holding, late and safety `terms`.

    Returns the prices that stand beside those: of the cells and late orders, and the search's own charges.
    """
    state, prices = by_reference(whole), 0.0
    for shift in range(len(state.shifts)):
        for product in range(len(state.products)):
            level = state.levels[product, shift]
            holding, late, safety, charge = level_costs(state, product, shift, level.net)
            level.cost = holding + late + safety + charge
            terms[product, 0] += holding
            terms[product, 1] += late
            terms[product, 2] += safety
            prices += charge
        for mode in range(len(state.modes) if state.totals[0].has_cells else 0):
            prices += cell_price(state, mode, shift, state.tallies[mode, shift].shots)
    return prices
