"""What the board's API answers with."""

from collections import defaultdict
from datetime import datetime

import pandas as pd
from pydantic import BaseModel, Field

from meltplan.data.store import Run
from meltplan.models.board import purpose
from meltplan.models.board.draft import Change, Rush
from meltplan.models.board.effect import effect
from meltplan.models.board.evaluated import Edited, EvaluatedDraft, names
from meltplan.models.board.session import Session
from meltplan.models.board.station_draft import StationLot
from meltplan.reports.wording import counted, day, due_time, moment
from meltplan.web import orders
from meltplan.web.chart import Lane
from meltplan.web.nights import Activity
from meltplan.web.orders import Order, Stock

FILES = ("report.html", "plan.xlsx", "lots.csv")  # of a run: all that is ever served from the store
MOST_PARTS = 3


class Figures(BaseModel):
    """Of the orders that fall due within the horizon."""

    on_time: int
    at_risk: int
    late: int
    short: int
    die_changes: int
    cost: float


class Outcome(BaseModel):
    """What an edit or a proposal changes."""

    label: str
    notes: list[str]
    cost: float
    costs: dict[str, float]
    die_changes: int
    runs_changed: int
    orders: list[Order]
    lot: str | None = Field(description="The edited lot, under the name that it has now")


class Shift(BaseModel):
    name: str
    label: str
    start: datetime
    end: datetime


class Ban(BaseModel):
    product: str
    machine: str
    shifts: int


class Signed(BaseModel):
    """An edit, with who made it and what they were told."""

    label: str
    author: str
    notes: list[str]
    time: str | None


class Logged(BaseModel):
    number: int
    label: str
    author: str
    time: str | None
    can_restore: bool


class Layout(BaseModel):
    """What no edit changes."""

    plant: str
    plan: str | None
    horizon: str
    shifts: list[Shift]
    frozen: int
    products: list[str]
    frame: str
    legend: str


class Board(BaseModel):
    stamp: str = Field(description="Changes whenever the board does")
    revision: str = Field(description="An edit must name it, so that none is made to a draft that was not seen")
    layout: Layout
    lanes: list[Lane]
    orders: list[Order] = Field(description="Short, late or at risk")
    figures: Figures
    released: Figures
    edits: list[str]
    signed_edits: list[Signed] = Field(description="The same, each with its author")
    undo: Signed | None
    redo: str | None
    log: list[Logged] = Field(description="The latest actions, undos too, the oldest first")
    stops: list[str] = Field(description="Not yet released")
    rushes: list[str] = Field(description="The rush orders whose pieces are held")
    bans: list[Ban]
    behind: bool = Field(description="Another plan was released since the editing began")
    warnings: list[str]
    outcome: Outcome | None = None
    proposal: str | None = Field(default=None, description="Set if this is a proposal, and not yet the draft")


class Status(BaseModel):
    stamp: str
    activity: Activity
    problem: str = Field(description="Why the plant's newest data cannot be read, if it cannot")


class LotDetail(BaseModel):
    lot: str
    machine: str
    when: str
    setup_min: float
    good: float
    reasons: list[str]
    orders: list[Order]
    stocks: list[Stock]


class PastRun(BaseModel):
    run: str
    as_of: str
    note: str | None = Field(description="Set if it was released from the board")
    cost: float | None
    late: int | None
    short: int | None
    files: list[str]


def figures(draft: EvaluatedDraft) -> Figures:
    status = draft.orders["status"].value_counts()
    return Figures(
        **{name: int(status.get(name, 0)) for name in ("on_time", "late", "short")},
        at_risk=int(draft.orders["at_risk"].sum()),
        die_changes=int(draft.plan.runs["die_change"].sum()),
        cost=draft.whole.cost,
    )


def outcome(before: EvaluatedDraft, after: EvaluatedDraft, edited: Edited) -> Outcome:
    found = effect(before, after)
    return Outcome(
        label=edited.label,
        notes=list(edited.notes),
        cost=sum(found.costs.values()),
        costs=found.costs,
        die_changes=found.die_changes,
        runs_changed=found.runs_changed,
        orders=orders.listing(after, found.orders),
        lot=edited.lot,
    )


def signed(edit: Change) -> Signed:
    return Signed(
        label=edit.label, author=edit.author, notes=list(edit.notes), time=moment(edit.time) if edit.time else None
    )


def log(session: Session) -> list[Logged]:
    return [
        Logged(
            number=number,
            label=label,
            author=author,
            time=moment(time) if time else None,
            can_restore=bool(left.edits) and left.id != session.step.id,
        )
        for number, label, author, left, time in session.history.log
    ]


def stops(draft: EvaluatedDraft) -> list[str]:
    return [
        f"{stop.resource} is down from {_dated(stop.start)} to {_dated(stop.end)}"
        + f": {stop.reason}" * bool(stop.reason)
        for stop in draft.stops
    ]


def rushes(held: tuple[Rush, ...]) -> list[str]:
    return [f"{counted(rush.quantity, 'piece')} of {rush.product}, due {due_time(rush.due)}" for rush in held]


def _dated(time: datetime) -> str:
    return f"{day(time)} {time:%Y %H:%M}"


def shifts(draft: EvaluatedDraft) -> list[Shift]:
    rows = draft.plant.shifts[["shift", "start", "end"]].itertuples(index=False)
    return [Shift(name=name, label=moment(start), start=start, end=end) for name, start, end in rows]


def bans(draft: EvaluatedDraft) -> list[Ban]:
    found: dict[tuple[str, str], int] = defaultdict(int)
    for (mode, _), shots in draft.locks.items():
        if not shots:
            found[names(draft.problem, mode)] += 1
    for (operation, station, _), pieces in draft.steps.locks.items() if draft.at_stations else ():
        if not pieces:
            found[draft.steps.stations.steps[operation][0], draft.steps.line.station_names[station]] += 1
    return [Ban(product=product, machine=machine, shifts=count) for (product, machine), count in found.items()]


def lot_detail(draft: EvaluatedDraft, name: str) -> LotDetail:
    lot = draft.station_lots[name] if name not in draft.lots and name in draft.station_lots else draft.lot(name)
    served = purpose.orders_served(draft, lot)
    if isinstance(lot, StationLot):
        rows, reasons = draft.station_rows.iloc[lot.rows], purpose.station_reasons(draft, lot, served)
        machine, setup_min, made = rows["station"].iloc[0], rows["setup_min"].sum(), rows["product"][:1].tolist()
    else:
        rows, reasons = draft.output[draft.output["lot"] == name], purpose.reasons(draft, lot, served)
        machine, setup_min = draft.problem.machine_names[lot.machine], lot.runs["setup_min"].sum()
        made = draft.problem.product_names[list(draft.problem.yields[lot.mode])].tolist()
    return LotDetail(
        lot=name,
        machine=machine,
        when=f"{moment(rows['start'].min())} to {moment(rows['end'].max())}",
        setup_min=setup_min,
        good=rows["good"].sum(),
        reasons=list(reasons),
        orders=orders.listing(draft, served),
        stocks=_stocks(draft, served, made),
    )


def _stocks(draft: EvaluatedDraft, served: pd.DataFrame, made: list[str]) -> list[Stock]:
    """Of what a lot makes; or, if that is a component, of the first parts that it goes into."""
    components = {*draft.plant.bom["component"]}
    parts = [name for name in served["product"].unique() if name not in made][:MOST_PARTS]
    shown = [name for name in made if name not in components or name in {*served["product"]}] + parts
    return [orders.stock(draft, name) for name in shown]


def past_run(run: Run) -> PastRun:
    summary = run.manifest.get("summary", {})
    return PastRun(
        run=run.id,
        as_of=moment(datetime.fromisoformat(run.manifest.get("as_of") or run.manifest["created"])),
        note=run.manifest.get("note"),
        cost=summary.get("cost"),
        late=summary.get("orders_late"),
        short=summary.get("orders_short"),
        files=[name for name in FILES if (run.folder / name).is_file()],
    )
