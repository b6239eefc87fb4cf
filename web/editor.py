"""The board's one editing session, kept on disk, and kept up with the plant's data and its released plan."""

import threading
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path

from meltplan.data import drafts
from meltplan.models.advice.promise import promise
from meltplan.models.board import fixes, searches
from meltplan.models.board.draft import Change, Draft, History, Refused, new_id
from meltplan.models.board.evaluated import Edited, EvaluatedDraft
from meltplan.models.board.searches import Proposal
from meltplan.models.board.session import Session
from meltplan.models.errors import InputError, TransientError
from meltplan.models.planning.stages import with_steps
from meltplan.reports.wording import moment
from meltplan.tasks.advice import plant_tonight
from meltplan.tasks.ingest import Inputs
from meltplan.tasks.promise import promise_in_words
from meltplan.web import orders, views
from meltplan.web.chart import Chart
from meltplan.web.nights import Night, Nights
from meltplan.web.source import Source

MOST_PROPOSALS = 4  # that are kept, so that several planners can each look at one


class OutOfDate(Refused):
    """The page that asked does not show the draft as it is now."""


@dataclass(frozen=True, eq=False)
class Loaded:
    """All that is made from one reading of the plant."""

    inputs: Inputs
    session: Session
    chart: Chart
    layout: views.Layout
    id: str


class Editor:
    def __init__(self, source: Source, nights: Nights) -> None:
        self.source, self.nights = source, nights
        self._loaded: Loaded | None = None
        self._proposals: dict[str, Proposal] = {}
        self._problem = self._damage = self._releaser = ""
        self._editing, self._loading, self._searching = threading.RLock(), threading.Lock(), threading.Lock()

    @cached_property
    def _folder(self) -> Path:
        return drafts.board_folder(self.source.store, self.source.plant)

    def status(self) -> views.Status:
        activity = self.nights.activity  # first, so that the plan of a night that has ended is in the stamp
        self._refresh()
        with self._editing:
            return views.Status(stamp=self._stamp, activity=activity, problem=self._problem)

    def board(self) -> views.Board:
        self._refresh()
        with self._editing:
            return self._view(self._now.session.draft)

    def lot(self, name: str, proposal: str | None) -> views.LotDetail:
        with self._turn():
            return views.lot_detail(self._shown(proposal), name)

    def find_orders(self, search: str, proposal: str | None) -> list[orders.Order]:
        with self._turn():
            return orders.named_like(self._shown(proposal), search)

    def order(self, name: str, line: int | None, proposal: str | None, why: bool) -> orders.OrderDetail:
        with self._turn():
            draft, released = self._shown(proposal), self._now.inputs.released
            found = orders.detail(draft, orders.line_of(draft, name, line))
        return found.model_copy(update={"why": orders.explanation(draft, found.order.line, released)}) if why else found

    def change(self, revision: str, action: Callable[[Session], Edited]) -> views.Board:
        """Act on the session. The draft is on disk before the answer is given."""
        with self._at(revision) as session:
            before, history, was_behind = session.draft, session.history, session.is_behind
            edited = action(session)
            try:
                drafts.save_history(self._folder, session.history)
            except TransientError:
                session.history = history
                raise
            self._damage = ""
            self.nights.forget_failure("release")
            if was_behind and not session.is_behind and session.step.edits:  # carried over
                before = session.released
            return self._view(session.draft, views.outcome(before, session.draft, edited))

    def improve(self, revision: str, seconds: float) -> views.Board:
        return self._propose(revision, lambda step, draft: searches.improve(step, draft, seconds))

    def bring_forward(self, revision: str, name: str, line: int | None) -> views.Board:
        return self._propose(
            revision, lambda step, draft: fixes.bring_forward(step, draft, orders.line_of(draft, name, line))
        )

    def put_first(self, revision: str, name: str, line: int | None, seconds: float) -> views.Board:
        return self._propose(
            revision, lambda step, draft: fixes.put_first(step, draft, orders.line_of(draft, name, line), seconds)
        )

    def rush(
        self, revision: str, product: str, quantity: int, due: datetime, seconds: float, confirmed: bool | None
    ) -> views.Board:
        with self._at(revision) as session:
            held = session.rushes
            if confirmed is False:
                searches.check_rush_date(session.draft.plant, due)
        return self._propose(
            revision, lambda step, draft: searches.try_rush_order(step, draft, product, quantity, due, seconds, held)
        )

    def accept(self, revision: str, proposal: str, author: str) -> views.Board:
        return self.change(revision, lambda session: session.accept(self._proposal(proposal), author))

    def promise(self, product: str, quantity: int) -> str:
        self._refresh()
        with self._editing:
            draft, held = self._now.session.draft, self._now.session.rushes
        with self._search():
            plant = searches.with_rush_orders(draft.plant_to_search, held)
            steps = with_steps(plant, draft.plan, draft.whole.step_plan, draft.state.frozen).steps
            found = promise(plant, draft.plan.schedule, draft.state.frozen, product, quantity, steps)
        return promise_in_words(draft.plant, product, quantity, found)

    def release(self, revision: str, note: str, author: str) -> views.Status:
        """Hand the draft, as it is shown, to the nightly flow, which verifies it before it publishes it."""
        self._refresh()
        with self._at(revision) as session:
            if session.is_behind:
                raise Refused("Another plan was released meanwhile. Carry the edits over to it, or discard them.")
            if not session.step.edits:
                raise Refused("The draft has no edits to release.")
            step, file = session.step, self._folder / "release" / f"board{drafts.SUFFIX}"
            shown = session.draft.as_draft(step.label, step.based_on)
            drafts.write_draft(file, replace(shown, id=step.id, work=session.draft.work, note=" ".join(note.split())))
            self._releaser = author
            self.nights.start(Night("release", edits=file))
            return views.Status(stamp=self._stamp, activity=self.nights.activity, problem=self._problem)

    def _propose(self, revision: str, search: Callable[[Draft, EvaluatedDraft], Proposal]) -> views.Board:
        with self._at(revision) as session:
            step, draft, loaded = session.step, session.draft, self._now
        with self._search():
            proposal = search(step, draft)
        with self._editing:
            self._proposals = dict([*self._proposals.items(), (name := new_id(), proposal)][-MOST_PROPOSALS:])
            view = self._view(proposal.shown, views.outcome(draft, proposal.shown, proposal.edited), loaded)
            return view.model_copy(update={"proposal": name, "revision": revision})

    def _shown(self, proposal: str | None) -> EvaluatedDraft:
        return self._proposal(proposal).shown if proposal else self._now.session.draft

    def _proposal(self, name: str) -> Proposal:
        if name not in self._proposals:
            raise OutOfDate("That proposal is no longer kept. Ask again.")
        return self._proposals[name]

    @contextmanager
    def _search(self) -> Iterator[None]:
        if not self._searching.acquire(blocking=False):
            raise Refused("Another search is under way. Try again in some seconds.")
        try:
            yield
        finally:
            self._searching.release()

    @contextmanager
    def _turn(self) -> Iterator[None]:
        """Have the session to oneself."""
        if self._loaded is None:
            self._refresh()
        with self._editing:
            yield

    @contextmanager
    def _at(self, revision: str) -> Iterator[Session]:
        with self._turn():
            if self.nights.has("release"):
                raise Refused("The draft is being released. Wait until that is done.")
            if revision != self._revision:
                raise OutOfDate("The board had changed, so nothing was done. It now shows the latest draft.")
            yield self._now.session

    @property
    def _now(self) -> Loaded:
        assert self._loaded
        return self._loaded

    @property
    def _revision(self) -> str:
        """It changes with any action, and whenever a plan, the clock or newer data changes the draft's runs."""
        session, layout = self._now.session, self._now.layout
        runs = zlib.crc32(session.draft.plan.shots.tobytes())
        return f"{session.history.actions}.{session.step.id}.{runs:x}@{layout.plan}/{layout.shifts[0].name}"

    @property
    def _stamp(self) -> str:
        return f"{self._now.id}/{self._revision}"

    def _refresh(self) -> None:
        """Editing goes on while newer data is read, and goes on with the older data if the newer is bad."""
        with self._loading:
            try:
                inputs = self.source.inputs()
                if self._loaded is None or inputs is not self._loaded.inputs:
                    self._take_over(_load(inputs, lambda: self.source.now))
                self._problem = self.source.problem
            except (InputError, TransientError) as error:
                if self._loaded is None:
                    raise
                self._problem = str(error)

    def _take_over(self, loaded: Loaded) -> None:
        with self._editing:
            if history := self._loaded.session.history if self._loaded else self._stored_history():
                if plan := self._released_as(history.steps[history.at]):
                    released = Change(f"Verified, and released as plan {int(plan.partition('-')[0])}", self._releaser)
                    loaded.session.resume_after_release(history, released)
                    drafts.save_history(self._folder, loaded.session.history)
                else:
                    loaded.session.resume(history)
            self._loaded = loaded

    def _stored_history(self) -> History | None:
        try:
            return drafts.load_history(self._folder)
        except InputError:
            aside = drafts.set_aside(self._folder)
            self._damage = f"The draft was damaged, so the board shows the released plan. Its files are in {aside}."
            return None

    def _released_as(self, draft: Draft) -> str | None:
        plans = self.source.store.claim(self.source.plant).plans()
        next_plan = next((run for run in plans if run.folder.name > (draft.based_on or "")), None)
        return next_plan.id if next_plan and next_plan.manifest.get("draft") == draft.id else None

    def _view(
        self, draft: EvaluatedDraft, outcome: views.Outcome | None = None, loaded: Loaded | None = None
    ) -> views.Board:
        loaded = loaded or self._now
        session = loaded.session
        return views.Board(
            stamp=self._stamp,
            revision=self._revision,
            layout=loaded.layout,
            lanes=loaded.chart.lanes(draft),
            orders=orders.in_trouble(draft),
            figures=views.figures(draft),
            released=views.figures(session.released),
            edits=[edit.label for edit in session.step.edits],
            signed_edits=list(map(views.signed, session.step.edits)),
            undo=views.signed(session.to_undo) if session.to_undo else None,
            redo=session.to_redo.label if session.to_redo else None,
            log=views.log(session),
            stops=views.stops(draft),
            rushes=views.rushes(session.rushes),
            bans=views.bans(draft),
            behind=session.is_behind,
            warnings=[*filter(None, [self._damage]), *session.overtaken(), *loaded.inputs.reading.set_aside],
            outcome=outcome,
        )


def _load(inputs: Inputs, clock: Callable[[], datetime]) -> Loaded:
    plan = inputs.released.id if inputs.released else None
    session = Session(plant_tonight(inputs), inputs.plant.pins, plan, clock)
    released, chart = session.released, Chart(session.released)
    chart.lanes(released)  # before any page waits for it
    shifts = views.shifts(released)
    layout = views.Layout(
        plant=inputs.name,
        plan=plan,
        horizon=f"{moment(shifts[0].start)} to {moment(shifts[-1].end)}",
        shifts=shifts,
        frozen=session.state.frozen,
        products=sorted({*released.plant.routings["product"], *released.plant.steps["product"]}),
        frame=chart.frame,
        legend=chart.legend,
    )
    return Loaded(inputs, session, chart, layout, new_id())
