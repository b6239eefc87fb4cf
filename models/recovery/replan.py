"""Tonight's plan. Recovery is planning again: from tonight's state and the released plan, at a price for change."""

import math
import time
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
import pandas as pd

from meltplan.models.casting.baseline import evaluate_schedule, unmet_pins
from meltplan.models.casting.bound import lower_bound
from meltplan.models.casting.bound.ascent import Effort
from meltplan.models.casting.evaluation import EvaluatedPlan, as_runs, evaluate, to_runs
from meltplan.models.casting.incumbent import Listener, within_proof
from meltplan.models.casting.parameters import ANNEALING_ALONE
from meltplan.models.casting.pins import UnmetPins, waiting_for_pins, without_buffers_before_pins, without_pins
from meltplan.models.casting.problem import NEGLIGIBLE_PIECES, NO_LIMIT
from meltplan.models.casting.surplus import cast_twice, trim
from meltplan.models.changes import changes, step_changes
from meltplan.models.ledger.digests import shift_digests
from meltplan.models.ledger.memory import typed
from meltplan.models.ledger.state import PlanningState
from meltplan.models.outcome.melt import molten_kg
from meltplan.models.park_yang.recovery import paper_recovery, with_unlimited_overtime
from meltplan.models.planning.plan import Plan, Terms
from meltplan.models.planning.solve import improve
from meltplan.models.planning.stages import with_steps
from meltplan.models.plant import Plant
from meltplan.models.recovery import pegging, repair, thaw
from meltplan.models.recovery.residue import residue_recovery
from meltplan.models.recovery.step_make_ups import step_make_ups
from meltplan.models.steps import bound as steps_bound
from meltplan.models.steps.plan import StepPlan
from meltplan.models.tables import PLAN
from meltplan.models.wording import listed

POSTING_LAG = timedelta(days=3)
THAW_SHARE = 0.2  # of the search's time, for a second one that may use idle time in the frozen shifts
QUICK_BOUND_STEPS, QUICK_BOUND_S = 300, 4.0


@dataclass(frozen=True, eq=False)
class Planned:
    plant: Plant  # without the pins that have lapsed
    plan: EvaluatedPlan
    frozen: int
    kept: pd.DataFrame  # the frozen runs, with the shots that they had to keep
    make_ups: pd.DataFrame  # of this night and the earlier ones, with `new`
    bound: float | None = None
    proven: bool = False
    seconds: float = 0.0
    notes: tuple[str, ...] = ()
    searched: bool = True  # false of a plan made by hand, which the next night may improve on
    steps: StepPlan | None = None  # the work after casting that goes with `plan`
    kept_steps: pd.DataFrame | None = None  # as `kept`, for the stations
    search_terms: Terms | None = None  # None if it needed no search

    @property
    def terms(self) -> Terms:
        return self.search_terms or Terms(self.plan.problem)

    @property
    def whole(self) -> Plan:
        return Plan(self.plan, self.steps)

    @property
    def status(self) -> str:
        return "optimal" if self.proven else "feasible"


def replan(
    state: PlanningState, progress: Listener | None = None, as_published: bool = False, seconds: float | None = None
) -> Planned:
    """The search takes at most `seconds`, or else the time limit.

    `as_published` lets the make-up runs of recovery = "paper" overrun their shifts, and so is only for a replay.
    """
    began, policy = time.monotonic(), state.plant.settings.recovery
    if as_published and policy == "paper":
        state = replace(state, relaxed=with_unlimited_overtime(state.problem))
    make_ups = pegging.still_standing(state.memory.recovery, state.defects).assign(new=False)
    released = PLAN.complete() if state.released is None else state.released
    repaired = evaluate_schedule(state.problem, released, state.frozen)
    if policy in ("residue", "replan"):
        make_ups = _without_false_surplus(state, repaired, make_ups)
        make_ups = _adding(make_ups, _from_surplus(state, repaired, make_ups))

    if state.released is not None and (standing := _standing(state, repaired)):
        planned = Planned(state.plant, repaired, state.frozen, released[:0], make_ups, steps=standing.steps)
    else:
        planned = _solve_with_pins(state, make_ups, progress, began + (seconds or state.plant.settings.time_limit))
        open_defects = pegging.with_open(state.casting_defects, make_ups)
        gained = pegging.growth(repaired, planned.plan, molten_kg(state.plant, repaired))
        planned = replace(planned, make_ups=_adding(make_ups, pegging.peg(open_defects, gained)))
    if state.released is not None and policy in ("residue", "paper"):
        planned = _from_residue(state, planned)
    if planned.steps and policy == "replan":
        planned = replace(
            planned, make_ups=_adding(planned.make_ups, step_make_ups(state, planned.steps, planned.make_ups))
        )
    same = changes(released, planned.plan.schedule, state.plant.shifts).empty
    if state.released is not None and same and changed_steps(state, planned.whole.step_plan).empty:
        planned = replace(planned, notes=(*planned.notes, "No change is needed, so the plan stays as it was."))
    twice = cast_twice(planned.plan, state.problem.cells["least"])
    idle = thaw.idle_now(state, planned.whole)
    return replace(planned, notes=(*planned.notes, *twice, *idle), seconds=time.monotonic() - began)


def with_bound(planned: Planned) -> Planned:
    """Give a bound to a plan that has none from a search, in a second or two."""
    problem, settings = planned.plan.problem, planned.plant.settings
    if planned.bound or settings.objective != "cost" or not (len(problem.modes) or planned.steps):
        return planned
    deadline = math.inf if settings.iterations else time.monotonic() + min(settings.time_limit / 10, QUICK_BOUND_S)
    effort = Effort(QUICK_BOUND_STEPS, deadline=deadline)
    bound = steps_bound.lower_bound(planned.steps.line, effort) if planned.steps else lower_bound(problem, effort)
    return replace(
        planned, bound=bound, proven=planned.proven or (bound is not None and within_proof(planned.whole.cost, bound))
    )


def tonights_digests(state: PlanningState, plan: Plan) -> np.ndarray:
    """Under the policies that do not plan again for scrap, scrap makes no difference to them."""
    ignored_scrap = None if state.plant.settings.recovery == "replan" else state.unplanned_scrap
    return shift_digests(state.whole, state.plant, plan, ignored_scrap)


def changed_steps(state: PlanningState, step_plan: pd.DataFrame | None) -> pd.DataFrame:
    """As `changes`, for the stations."""
    before = state.released_steps if step_plan is not None else None
    shifts = state.plant.shifts[state.released_shifts & (before is not None)]
    return step_changes(typed("step_runs", before), typed("step_runs", step_plan), shifts)


def _standing(state: PlanningState, plan: EvaluatedPlan) -> Plan | None:
    """The released plan, if the last search has answered tonight's very question, or a plan table still does."""
    if plan.missed.any() or len(plan.cuts):
        return None
    if not state.books.adopted:
        known = state.memory.shifts.set_index("shift")["digest"].reindex(state.problem.shift_names, fill_value=0)
        if not known.all() or state.is_surprised:
            return None
        whole = with_steps(state.plant, plan, state.released_steps, state.frozen)
        is_same = (known.to_numpy() == tonights_digests(state, whole)).all()
        return whole if is_same and not (whole.steps and whole.steps.missed_pins) else None
    # Lateness in a plan table is taken as meant, unless pieces have been lost since. A shortage never is.
    excused = state.unplanned_scrap * (state.plant.settings.recovery != "replan")
    late = (plan.backlog - excused[:, None]).clip(0)
    if late[:, -1].max(initial=0) >= 1 or late[state.lost - excused >= 0.5].round().any():
        return None
    whole = with_steps(state.plant, plan)
    return None if whole.steps and whole.steps.missed_pins else whole


def _solve_with_pins(
    state: PlanningState, make_ups: pd.DataFrame, progress: Listener | None, deadline: float
) -> Planned:
    """A pin that an earlier night accepted lapses if events have made it impossible. A new one outranks the freeze."""
    frozen = state.frozen
    notes: list[str] = []
    while True:
        try:
            planned = _solve(state, frozen, make_ups, progress, deadline)
            return replace(planned, notes=(*notes, *planned.notes))
        except UnmetPins as unmet:
            plant, lapsed = without_pins(state.plant, unmet, state.memory.pins)
            state = replace(state, plant=plant)
            if len(lapsed):
                names = lapsed["product"] + " on " + lapsed["machine"] + " in " + lapsed["shift"]
                notes.append(f"These pins can no longer be kept, so they were removed: {listed(names)}.")
            elif frozen:
                frozen = 0
            else:
                raise


def _solve(
    state: PlanningState, frozen: int, make_ups: pd.DataFrame, progress: Listener | None, deadline: float
) -> Planned:
    problem, notes = state.problem, list[str]()
    searched = without_buffers_before_pins(problem)
    if state.released is None or state.has_changed("objective"):  # a plan made to another end is no guide
        frozen, start, step_plan = 0, evaluate(searched, as_runs()), None
        if state.released is not None:
            notes.append("Every shift was planned anew, as the objective has changed.")
    else:
        frozen = min([frozen, *np.nonzero(unmet_pins(problem, to_runs(problem, state.released)))[1].tolist()])
        repaired = evaluate_schedule(problem, state.released, state.frozen)
        notes += repair.repair_notes(state, repaired)
        notes += [
            f"The frozen shift {name} may change, because of a pin."
            for name in problem.shift_names[frozen : state.frozen][:1]
        ]
        repaired = trim(repaired, frozen)
        searched = waiting_for_pins(searched, repaired)
        lost = np.maximum(state.lost, state.by_product(pegging.with_open(state.casting_defects, make_ups), "open"))
        step_plan = _with_later_work(repair.released_steps_left(state), state.memory.later_work)
        start = evaluate(repair.from_released(state, searched, repaired, frozen, lost), repaired.runs)
    seconds = deadline - time.monotonic()
    first_s = seconds * (1 - THAW_SHARE * thaw.is_likely(start, frozen))
    found = improve(state.plant, start, frozen, progress, seconds=first_s, step_plan=step_plan)
    if opened := thaw.opened(found.plan, frozen, problem.cells["most"] < NO_LIMIT):
        seconds = max(deadline - time.monotonic(), THAW_SHARE * seconds)
        step_plan = _with_later_work(found.plan.step_plan, found.plan.later_work)
        second = improve(state.plant, opened, frozen, progress, ANNEALING_ALONE, seconds, step_plan)
        if thaw.is_better(second.plan, found.plan) and second.plan.keeps(found.kept_steps):
            notes += thaw.notes(second.plan, found.plan, frozen)
            found = second._replace(kept_steps=found.kept_steps)
    if searched.demands is not problem.demands:  # its bound is for other due dates
        found = found._replace(bound=None, proven=False)
    plan = evaluate_schedule(problem, found.plan.schedule, frozen)
    proven = found.proven and np.array_equal(searched.buffers, problem.buffers)
    proven |= found.bound is not None and within_proof(Plan(plan, found.plan.steps).cost, found.bound)
    planned = Planned(state.plant, plan, frozen, repair.kept_runs(start, frozen), make_ups, found.bound, proven)
    planned = replace(planned, search_terms=Terms(found.plan.casting.problem, found.released))
    return replace(planned, notes=(*notes, *found.notes), steps=found.plan.steps, kept_steps=found.kept_steps)


def _with_later_work(step_plan: pd.DataFrame | None, later_work: pd.DataFrame | None) -> pd.DataFrame | None:
    return None if step_plan is None else pd.concat([step_plan, later_work], ignore_index=True)


def _without_false_surplus(state: PlanningState, plan: EvaluatedPlan, make_ups: pd.DataFrame) -> pd.DataFrame:
    """A current stock may show scrap a night or two after its log does. What then turns out to lack was no surplus."""
    if state.plant.settings.stock_basis != "current" or make_ups.empty:
        return make_ups
    past = state.books.past
    recent = [
        *(name for name, shift in past.shifts.items() if shift.start >= past.start - POSTING_LAG),
        *state.problem.shift_names,
    ]
    lacking = state.problem.product_names[plan.backlog[:, -1] >= NEGLIGIBLE_PIECES]
    return make_ups[
        ~((make_ups["method"] == "surplus") & make_ups["shift"].isin(recent) & make_ups["product"].isin(lacking))
    ]


def _from_surplus(state: PlanningState, plan: EvaluatedPlan, make_ups: pd.DataFrame) -> pd.DataFrame:
    """Scrap needs no make-up where the plan meets the orders in spite of it."""
    defects, lacking = pegging.with_open(state.casting_defects, make_ups), plan.backlog[:, -1]
    if state.released is None and state.plant.settings.stock_basis == "current":
        lacking = np.minimum(lacking, state.uncounted_scrap)  # the export has allowed for all that went before
    covered = pd.Series(np.maximum(state.by_product(defects, "open") - lacking, 0), state.problem.product_names)
    return pegging.from_surplus(defects, covered, state.problem.shift_names[0])


def _from_residue(state: PlanningState, planned: Planned) -> Planned:
    """Make up scrap from metal that is molten anyway. A defect has one turn, on the night that first sees it."""
    scrap = pegging.with_open(state.casting_defects, planned.make_ups).query("open > 0")
    first_turn = scrap.assign(open=scrap[["open", "added"]].min(axis=1)).query("open > 0")
    if state.has_changed("recovery"):
        first_turn = scrap
    if first_turn.empty:
        return planned
    if state.plant.settings.recovery == "paper":
        earlier = planned.make_ups[planned.make_ups["method"] == "paper"]
        plan, runs, notes = paper_recovery(planned.plan, molten_kg(planned.plant, planned.plan), first_turn, earlier)
        pegged = (pegging.peg(defects, pd.DataFrame([run | {"method": "paper"}])) for defects, run in runs)
        made = pd.concat([typed("recovery"), *pegged])
    else:
        scrap = scrap[scrap["product"].isin(first_turn["product"])]
        plan, notes = residue_recovery(planned.plant, planned.plan, planned.frozen, state.by_product(scrap, "open")), []
        gained = pegging.growth(planned.plan, plan, molten_kg(planned.plant, planned.plan))
        made = pegging.peg(scrap, gained.assign(method="residue"))
    steps, make_ups = (
        with_steps(planned.plant, plan, planned.whole.step_plan, planned.frozen).steps,
        _adding(planned.make_ups, made),
    )
    return replace(planned, plan=plan, steps=steps, make_ups=make_ups, proven=False, notes=(*planned.notes, *notes))


def _adding(make_ups: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([make_ups, typed("recovery", new).assign(new=True)], ignore_index=True)
