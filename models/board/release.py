"""A draft as the night's plan."""

from dataclasses import replace

import numpy as np

from meltplan.models.board.draft import Draft
from meltplan.models.board.station_draft import StationDraft, met, pins_by_cell, pins_by_name
from meltplan.models.casting.baseline import evaluate_schedule, unmet_pins
from meltplan.models.casting.build import build_problem
from meltplan.models.casting.evaluation import EvaluatedPlan, shots_by_cell, to_runs
from meltplan.models.casting.pins import UnmetPins, without_pins
from meltplan.models.errors import Fault, InputError
from meltplan.models.ledger.memory import among
from meltplan.models.ledger.state import PlanningState
from meltplan.models.planning.draws import casting_problem
from meltplan.models.plant import Plant
from meltplan.models.recovery import pegging
from meltplan.models.recovery.replan import Planned
from meltplan.models.steps.plan import StepPlan

STATION_PIN = ["shift", "machine", "product", "step", "pieces"]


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
    steps, plant = _at_stations(state, plant, plan, draft) if plant.has_steps else (None, plant)
    return Planned(plant, plan, state.frozen, draft.schedule[:0], make_ups, searched=False, steps=steps)


def _at_stations(state: PlanningState, plant: Plant, plan: EvaluatedPlan, draft: Draft) -> tuple[StepPlan, Plant]:
    """The draft's work there, and the plant without the old pins that it misses."""
    steps = StationDraft.of(state, plan, draft.work).with_work_of(draft)
    timed, pins = steps.stations.timed(steps.line, plan, steps.work).plan, pins_by_cell(steps.stations, plant.pins)
    missed = pins_by_name(steps.stations, {cell: pins[cell] for cell in pins.keys() - met(timed, pins).keys()})
    if among(missed, draft.pins, STATION_PIN).any():
        raise _refusal("the plant's data has changed, and some of its locked lots no longer fit")
    if not among(missed, state.memory.pins, STATION_PIN).all():
        raise _new_pin()
    plant = replace(plant, pins=plant.pins[~among(plant.pins, missed, STATION_PIN)])
    return replace(timed, network=replace(timed.network, line=replace(timed.line, plant=plant))), plant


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
        raise _new_pin()
    return plant


def _new_pin() -> InputError:
    return _refusal("the pins table has a new pin that it does not keep", "Plan again, and carry the edits over")


def _refusal(problem: str, mend: str = "Look at it again on the board, where it is kept") -> InputError:
    return InputError([Fault("The board's draft", problem, mend)])
