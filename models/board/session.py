"""A planner's work on one plan: the drafts so far, for undo and redo, and the searches that propose a next one."""

from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
import pandas as pd

from meltplan.models.advice.promise import check_enquiry
from meltplan.models.board.costed import Costed, by_cell, by_name, met, names, pins_for
from meltplan.models.board.draft import Draft, Refused
from meltplan.models.board.editing import Edited, apply
from meltplan.models.board.edits import Edit
from meltplan.models.casting.build import build_problem
from meltplan.models.casting.evaluation import evaluate, to_runs
from meltplan.models.casting.pins import UnmetPins, keep_pins, without_buffers_before_pins, without_pins
from meltplan.models.casting.problem import number_of
from meltplan.models.casting.surplus import cast_twice
from meltplan.models.ledger.memory import among
from meltplan.models.ledger.state import PlanningState
from meltplan.models.planning.solve import DEFAULTS, starting_plan
from meltplan.models.planning.solve import improve as search
from meltplan.models.steps.backward import with_batches
from meltplan.models.tables import ORDERS, PLAN
from meltplan.models.wording import count, listed

MOST_STEPS = 50  # that can be undone one by one
CHANGE_SHARE = 0.1  # of change_cost: the planner sees each change first, so the price only keeps needless ones out
PIN = ["shift", "machine", "product", "shots"]
RUSH_ORDER = "Rush order"
RUSH_FATES = {"on_time": "on time", "late": "late", "short": "short", "outside": "due after the horizon"}


@dataclass(frozen=True, eq=False)
class Proposal:
    """A draft that a search has found, to be looked at before it is accepted."""

    follows: Draft
    edited: Edited
    shown: Costed  # with the rush order, if one was tried


class Session:
    def __init__(self, state: PlanningState, own_pins: pd.DataFrame, released: str | None) -> None:
        """`state` has the locks of the `released` run among its pins, beside the plant's `own_pins`."""
        pins = state.plant.pins
        is_own = among(pins, own_pins, PIN)
        schedule = PLAN.complete() if state.released is None else state.released
        first = Draft("", released, state.plant.shifts["shift"].iloc[0], schedule, pins[~is_own])
        self.state, self._own_pins = state, pins[is_own]
        self.released = Costed.of(state, self._own_pins, first)
        self._first = replace(self.released.as_draft("", released), id=f"released-{released}")
        self._costed = {self._first: self.released}
        self.steps, self.at = [self._first], 0

    @property
    def draft(self) -> Costed:
        step = self.steps[self.at]
        if step not in self._costed:
            self._costed[step] = Costed.of(self.state, self._own_pins, step)
        return self._costed[step]

    @property
    def is_behind(self) -> bool:
        """Whether another plan has been released since the editing began."""
        return self.steps[0].based_on != self._first.based_on

    def resume(self, steps: list[Draft], at: int) -> None:
        """Take up earlier work. With no edit in force, it gives way to a newer plan."""
        if steps[0].based_on == self._first.based_on:
            self.steps, self.at = [self._first, *steps[1:]], at
        elif at:
            self.steps, self.at = steps, at

    def edit(self, edit: Edit) -> Edited:
        return self.take(apply(self.draft, edit))

    def take(self, edited: Edited) -> Edited:
        step = edited.draft.as_draft(edited.label, self.steps[0].based_on)
        self.steps = [self.steps[0], *[*self.steps[1 : self.at + 1], step][-MOST_STEPS:]]
        self.at = len(self.steps) - 1
        self._costed = {old: self._costed[old] for old in self.steps if old in self._costed}
        if edited.draft.state is self.state:  # a proposal may be older than the data
            self._costed[step] = edited.draft
        return edited

    def undo(self) -> Edited:
        if not self.at:
            raise Refused("There is nothing to undo.")
        self.at -= 1
        return Edited(self.draft, f"Undone: {self.steps[self.at + 1].label}")

    def redo(self) -> Edited:
        if self.at + 1 == len(self.steps):
            raise Refused("There is nothing to redo.")
        self.at += 1
        return Edited(self.draft, self.steps[self.at].label)

    def discard(self) -> Edited:
        self.steps, self.at, self._costed = [self._first], 0, {self._first: self.released}
        return Edited(self.draft, "Discarded the draft")

    def accept(self, proposal: Proposal) -> Edited:
        if proposal.follows.id != self.steps[self.at].id:
            raise Refused("The draft has changed since this was proposed. Ask again.")
        return self.take(proposal.edited)

    def carry_over(self) -> Edited:
        """Put the draft's edits on the plan that has been released since.

        A machine that only the draft has changed takes the draft's runs. On the others, the draft's locks are worked
        into the released runs. Those that no longer fit are named.
        """
        if not self.is_behind:
            raise Refused("The draft is based on the released plan already.")
        draft, newer = self.draft, self.released
        older, problem = Costed.of(self.state, self._own_pins, self.steps[0]), draft.problem
        mine = older.same_machines(newer)
        runs = np.concatenate(
            [draft.plan.runs[mine[draft.plan.modes["machine"]]], newer.plan.runs[~mine[newer.plan.modes["machine"]]]]
        )
        was, now = (by_cell(problem, step.pins) for step in (self.steps[0], self.steps[self.at]))
        locks = {cell: shots for cell, shots in newer.locks.items() if cell in now or cell not in was}
        locks |= {cell: shots for cell, shots in now.items() if was.get(cell) != shots}
        plant = replace(draft, locks=locks, fixed=newer.fixed).pinned_plant
        while True:
            try:
                pinned = build_problem(plant).with_fields("cells", rank=problem.cells["rank"])
                runs = keep_pins(evaluate(pinned, runs), DEFAULTS).runs
                break
            except UnmetPins as unmet:
                plant, _ = without_pins(plant, unmet, plant.pins)
        plan = evaluate(problem, runs)
        kept = met(plan, locks)
        lost = by_name(problem, {cell: shots for cell, shots in locks.items() if cell not in kept})
        where = listed(lost["product"] + " on " + lost["machine"] + " in " + lost["shift"], most=20)
        notes = [*self.overtaken(), *[f"These locks no longer fit, and were left out: {where}."] * bool(where)]
        self.discard()
        merged = replace(draft, plan=plan, locks=kept, fixed=met(plan, newer.fixed))
        return self.take(Edited(merged, "Carried the edits over to the newer plan", tuple(notes)))

    def overtaken(self) -> list[str]:
        """What the clock and newer data have done to the draft since its last edit."""
        step, draft, notes = self.steps[self.at], self.draft, []
        if not self.at:
            return []
        coming, new = draft.problem.shift_names, ~among(step.pins, self.steps[0].pins, PIN)
        if len(begun := step.pins["shift"][new & ~step.pins["shift"].isin(coming)]):
            notes.append(f"Edits in shifts that have begun are left out: {listed(begun)}.")
        lost = int(step.schedule["shots"][step.schedule["shift"].isin(coming)].sum() - draft.plan.runs["shots"].sum())
        if lost > 0:
            notes.append(f"The plant's data has changed, and {count(lost, 'shot')} of the draft can no longer be cast.")
        return notes


def improve(step: Draft, draft: Costed, seconds: float) -> Proposal:
    """Search from the draft, around its locks and frozen shifts."""
    better = _solved(draft, seconds, CHANGE_SHARE)
    if better.same_machines(draft).all():
        raise Refused("The search found no better plan around the locked lots and the frozen shifts.")
    return Proposal(step, Edited(better, "Improved", tuple(cast_twice(better.plan, better.pinned_shots))), better)


def try_rush_order(
    step: Draft, draft: Costed, product: str, quantity: float, due: datetime, seconds: float
) -> Proposal:
    """Search with one more order, of the highest priority. The lots that gain pieces for it are locked."""
    check_enquiry(draft.plant, product, quantity)
    line = ORDERS.complete([{"order": RUSH_ORDER, "product": product, "quantity": quantity, "due": due, "priority": 1}])
    line = line.set_axis([max(draft.plant.orders.index, default=-1) + 1])
    plant = with_batches(replace(draft.plant, orders=pd.concat([draft.plant.orders, line])))
    problem = replace(build_problem(plant), cells=draft.problem.cells)
    shown = _solved(replace(draft, plant=plant, plan=evaluate(problem, draft.plan.runs)), seconds)

    modes = problem.modes_for(number_of(problem.product_names, product)).tolist()
    gained = shown.plan.shots > draft.plan.shots
    lots = [lot for lot in shown.lots.values() if lot.mode in modes and any(gained[cell] for cell in lot.cells)]
    pins = pins_for(shown.plan, (cell for lot in lots for cell in lot.cells if cell not in draft.fixed))
    shown = replace(shown, locks={**shown.locks, **pins})
    kept = replace(draft, plan=evaluate(draft.problem, shown.plan.runs), locks=shown.locks)
    where = listed(names(problem, lot.mode)[1] for lot in lots)
    notes = (
        f"The rush order is {RUSH_FATES[shown.orders['status'].iloc[-1]]}.",
        *[f"Its lots on {where} are locked."] * bool(pins),
        "Enter the order with your other orders. Until then, the draft counts its pieces as stock, at a cost.",
    )
    return Proposal(step, Edited(kept, f"Rush order of {count(quantity, 'piece')} of {product}", notes), shown)


def _solved(draft: Costed, seconds: float, change_share: float = 1.0) -> Costed:
    plant, frozen = draft.plant_to_search.with_settings(time_limit=seconds), draft.state.frozen
    problem, change_cost = without_buffers_before_pins(build_problem(plant)), change_share * plant.settings.change_cost
    found = search(plant, starting_plan(problem, draft.plan.schedule, frozen, change_cost), frozen)
    return replace(draft, plan=evaluate(draft.problem, to_runs(draft.problem, found.schedule)))
