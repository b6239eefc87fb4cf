"""A draft as the night's plan."""

from dataclasses import replace

import numpy as np

from meltplan.models.board.draft import Draft
from meltplan.models.casting.baseline import evaluate_schedule, unmet_pins
from meltplan.models.casting.build import build_problem
from meltplan.models.casting.evaluation import EvaluatedPlan, shots_by_cell, to_runs
from meltplan.models.casting.pins import UnmetPins, without_pins
from meltplan.models.errors import Fault, InputError
from meltplan.models.ledger.state import PlanningState
from meltplan.models.planning.draws import casting_problem
from meltplan.models.planning.stages import require_pins, with_steps
from meltplan.models.plant import Plant
from meltplan.models.recovery import pegging
from meltplan.models.recovery.replan import Planned


def as_planned(state: PlanningState, draft: Draft) -> Planned:
    """The draft exactly as the planner saw it. Raises InputError if it can no longer be done just so."""
    if state.plant.shifts["shift"].iloc[0] != draft.first_shift:
        raise _refusal(f"it starts with {draft.first_shift}, which is no longer the next shift")
    problem = casting_problem(replace(state.plant, pins=state.plant.pins[:0]))
    plan, asked = evaluate_schedule(problem, draft.schedule, state.frozen), to_runs(problem, draft.schedule)
    if len(asked) < len(draft.schedule) or (plan.shots != shots_by_cell(problem, asked)).any():
        raise _refusal("the plant's data has changed, and some of its runs no longer fit")
    make_ups = pegging.still_standing(state.memory.recovery, state.defects).assign(new=False)
    plant = _without_lapsed_pins(state, plan)
    if steps := with_steps(plant, plan, state.released_steps, state.frozen).steps:
        require_pins(steps)
    return Planned(plant, plan, state.frozen, draft.schedule[:0], make_ups, searched=False, steps=steps)


def _without_lapsed_pins(state: PlanningState, plan: EvaluatedPlan) -> Plant:
    """As on any night, a pin that was accepted once may lapse, and a new one may not."""
    problem = state.problem
    cells = tuple(
        (problem.shift_names[shift], problem.machine_names[problem.modes["machine"][mode]], problem.product_names[made])
        for mode, shift in np.argwhere(unmet_pins(problem, plan.runs))
        for made in problem.yields[mode]
    )
    plant, _ = without_pins(state.plant, UnmetPins([], cells), state.memory.pins)
    if cells and unmet_pins(build_problem(plant), plan.runs).any():
        raise _refusal("the pins table has a new pin that it does not keep", "Plan again, and carry the edits over")
    return plant


def _refusal(problem: str, mend: str = "Look at it again on the board, where it is kept") -> InputError:
    return InputError([Fault("The board's draft", problem, mend)])
