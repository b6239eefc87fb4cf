"""The planners' work on one plan: the drafts so far, for undo and redo, and a log of who did what."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime

import pandas as pd

from meltplan.models.board.carrying import carry_over, carry_station_locks, unkept_totals
from meltplan.models.board.draft import Action, Change, Draft, History, Refused, Rush, new_id
from meltplan.models.board.editing import apply
from meltplan.models.board.edits import Edit
from meltplan.models.board.evaluated import Edited, EvaluatedDraft, by_cell
from meltplan.models.board.searches import Proposal
from meltplan.models.board.station_draft import pins_by_cell, pins_by_name
from meltplan.models.ledger.memory import among
from meltplan.models.ledger.state import PlanningState
from meltplan.models.tables import PLAN
from meltplan.models.wording import count, listed

MOST_STEPS = 50  # that can be undone one by one, and that the log can go back to
PIN = ["shift", "machine", "product", "shots", "step", "pieces"]
DISCARDED = Change("Discarded the draft")


class Session:
    def __init__(
        self,
        state: PlanningState,
        own_pins: pd.DataFrame,
        released: str | None,
        clock: Callable[[], datetime] = datetime.now,
    ) -> None:
        """`state` has the locks of the `released` run among its pins, beside the plant's `own_pins`."""
        pins = state.plant.pins
        is_own = among(pins, own_pins, PIN)
        schedule = PLAN.complete() if state.released is None else state.released
        first = Draft("", released, state.plant.shifts["shift"].iloc[0], schedule, pins[~is_own])
        self.state, self._own_pins, self._clock = state, pins[is_own], clock
        self.released = EvaluatedDraft.of(state, self._own_pins, first)
        self._first = replace(self.released.as_draft("", released), id=f"released-{released}", work=self.released.work)
        self._evaluated = {self._first: self.released}
        self.history = History([self._first], 0)

    @property
    def steps(self) -> list[Draft]:
        return self.history.steps

    @property
    def at(self) -> int:
        return self.history.at

    @property
    def step(self) -> Draft:
        return self.steps[self.at]

    @property
    def draft(self) -> EvaluatedDraft:
        if self.step not in self._evaluated:
            base = self._older if self.is_behind else self.released
            self._evaluated[self.step] = EvaluatedDraft.of(self.state, self._own_pins, self.step, base)
        return self._evaluated[self.step]

    @property
    def is_behind(self) -> bool:
        """Whether another plan has been released since the editing began."""
        return self.step.based_on != self._first.based_on

    @property
    def to_undo(self) -> Change | None:
        return _made_by(self.step) if self.at else None

    @property
    def to_redo(self) -> Change | None:
        return next(map(_made_by, self.steps[self.at + 1 :]), None)

    @property
    def rushes(self) -> tuple[Rush, ...]:
        """The rush orders whose pieces are held, released or not."""
        return tuple(rush for rush in self.history.accepted_rushes if rush.is_awaited(self.state.plant))

    def resume(self, history: History) -> None:
        """Take up earlier work. With no edit in force, it gives way to a newer plan."""
        step = history.steps[history.at]
        if step.edits or step.based_on == self._first.based_on:
            self.history = replace(history, steps=[old if old.edits else self._first for old in history.steps])
        else:
            self.history = replace(history, steps=[self._first], at=0)

    def resume_after_release(self, history: History, released: Change) -> None:
        """Begin anew from the plan that the draft has become. Its rush orders stay held."""
        self.history = history
        self.history = replace(history, steps=[self._first], at=0, rushes=self.rushes)
        self._log(released.label, released.author)

    def edit(self, edit: Edit, author: str = "") -> Edited:
        return self._take(apply(self.draft, edit), author, self._base)

    def accept(self, proposal: Proposal, author: str = "") -> Edited:
        if proposal.follows.id != self.step.id:
            raise Refused("The draft has changed since this was proposed. Ask again.")
        return self._take(proposal.edited, author, self._base)

    def undo(self, author: str = "") -> Edited:
        if (undone := self.to_undo) is None:
            raise Refused("There is nothing to undo.")
        self.history = replace(self.history, at=self.at - 1)
        whose = f", by {undone.author}" if undone.author not in ("", author) else ""
        return self._log(f"Undone: {undone.label}{whose}", author)

    def redo(self, author: str = "") -> Edited:
        if (redone := self.to_redo) is None:
            raise Refused("There is nothing to redo.")
        self.history = replace(self.history, at=self.at + 1)
        return self._log(f"Redone: {redone.label}", author)

    def discard(self, author: str = "") -> Edited:
        if not self.step.edits:
            return Edited(self.draft, DISCARDED.label)
        self._push(self._first)
        return self._log(DISCARDED.label, author)

    def restore(self, number: int, author: str = "") -> Edited:
        """Go back to the draft as an action of the log left it."""
        action = next((action for action in self.history.log if action.number == number), None)
        if action is None or not action.draft.edits:
            raise Refused("That draft is no longer kept.")
        label, old = f"Went back to the draft after “{action.label}”", action.draft
        self._push(replace(old, id=new_id(), label=label, edits=(*old.edits, Change(label, author, (), self._clock()))))
        return self._log(label, author)

    def carry_over(self, author: str = "") -> Edited:
        """Put the draft's edits on the plan that has been released since."""
        if not self.is_behind:
            raise Refused("The draft is based on the released plan already.")
        older = self._older
        was, now = (by_cell(older.problem, step.pins) for step in (self._base, self.step))
        merged, notes = carry_over(older, self.draft, self.released, was, now)
        if merged.at_stations:
            merged, on_stations = carry_station_locks(
                older, self.draft, self.released, merged, self._base.pins, self.step.pins
            )
            notes += on_stations
        notes += unkept_totals(older, self.draft, self.released, merged)
        edited = Edited(merged, "Carried the edits over to the newer plan", (*self._left_behind(), *notes))
        return self._take(edited, author, self._first)

    def overtaken(self) -> list[str]:
        """What the clock and newer data have done to the draft since its last edit."""
        draft, notes = self.draft, self._left_behind()
        if self.step.edits and draft.at_stations:
            locks = pins_by_cell(draft.steps.stations, self._new_pins)
            if missed := {cell: pieces for cell, pieces in locks.items() if pieces and cell not in draft.steps.locks}:
                rows = pins_by_name(draft.steps.stations, missed)
                notes.append(f"These locks no longer fit: {listed(rows['product'] + ' on ' + rows['machine'])}.")
        return notes

    def _left_behind(self) -> list[str]:
        """What not even a carry-over can keep."""
        step, draft, notes = self.step, self.draft, []
        if not step.edits:
            return []
        coming, shifts = draft.problem.shift_names, self._new_pins["shift"]
        if len(begun := shifts[~shifts.isin(coming)]):
            notes.append(f"Edits in shifts that have begun are left out: {listed(begun)}.")
        lost = int(step.schedule["shots"][step.schedule["shift"].isin(coming)].sum() - draft.plan.runs["shots"].sum())
        if lost > 0:
            notes.append(f"The plant's data has changed, and {count(lost, 'shot')} of the draft can no longer be cast.")
        return notes

    @property
    def _new_pins(self) -> pd.DataFrame:
        return self.step.pins[~among(self.step.pins, self._base.pins, PIN)]

    @property
    def _base(self) -> Draft:
        return self.step.base or self._first

    @property
    def _older(self) -> EvaluatedDraft:
        """The plan that the editing began from."""
        return EvaluatedDraft.of(self.state, self._own_pins, self._base, self.released)

    def _take(self, edited: Edited, author: str, base: Draft) -> Edited:
        step = replace(
            edited.draft.as_draft(edited.label, base.based_on),
            base=base,
            edits=(*self.step.edits, Change(edited.label, author, edited.notes, self._clock())),
            rushes=(*self.step.rushes, *filter(None, [edited.rush])),
        )
        self._push(step)
        if edited.draft.state is self.state:  # a proposal may be older than the data
            self._evaluated[step] = edited.draft
        self._log(edited.label, author)
        return edited

    def _push(self, step: Draft) -> None:
        steps = [self.steps[0], *[*self.steps[1 : self.at + 1], step][-MOST_STEPS:]]
        self.history = replace(self.history, steps=steps, at=len(steps) - 1)
        self._evaluated = {old: draft for old, draft in self._evaluated.items() if old in steps}

    def _log(self, label: str, author: str) -> Edited:
        action = Action(self.history.actions + 1, label, author, self.step, self._clock())
        self.history = replace(self.history, log=(*self.history.log, action)[-MOST_STEPS:])
        return Edited(self.draft, label)


def _made_by(step: Draft) -> Change:
    return step.edits[-1] if step.edits else DISCARDED
