"""What the board's API answers with."""

from collections import defaultdict
from datetime import datetime
from typing import Any, Literal

import pandas as pd
from pydantic import BaseModel, Field

from meltplan.data.store import Run
from meltplan.models.board import purpose
from meltplan.models.board.costed import Costed, names
from meltplan.models.board.editing import Edited
from meltplan.models.board.effect import effect
from meltplan.reports.wording import STATUSES, amount, counted, due_time, moment
from meltplan.web.chart import Lane
from meltplan.web.nights import Activity

FILES = ("report.html", "plan.xlsx", "lots.csv")  # of a run: all that is ever served from the store
MOST_FOUND = 100


class Order(BaseModel):
    order: str
    product: str
    due: str
    due_shift: int = Field(description="Its place among the board's shifts")
    status: str
    label: str
    outlook: str
    change: Literal["late", "worse", "at_risk", "better", "on_time"] | None = None
    from_lot: float | None = None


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
    redo: str | None
    bans: list[Ban]
    behind: bool = Field(description="Another plan was released since the editing began")
    warnings: list[str]
    outcome: Outcome | None = None
    proposal: str | None = Field(default=None, description="Set if this is a proposal, and not yet the draft")


class Status(BaseModel):
    stamp: str
    activity: Activity
    problem: str = Field(description="Why the plant's newest data cannot be read, if it cannot")


class Stock(BaseModel):
    product: str
    opening: float
    net: list[float] = Field(description="Stock less backlog at the end of each shift")
    buffer: list[float]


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


def figures(draft: Costed) -> Figures:
    status = draft.orders["status"].value_counts()
    return Figures(
        **{name: int(status.get(name, 0)) for name in ("on_time", "late", "short")},
        at_risk=int(draft.orders["at_risk"].sum()),
        die_changes=int(draft.plan.runs["die_change"].sum()),
        cost=draft.plan.cost,
    )


def orders_in_trouble(draft: Costed) -> list[Order]:
    orders = draft.orders
    wanted = orders["status"].isin(["short", "late"]) | orders["at_risk"]
    return _orders(draft, orders[wanted].sort_values(["at_risk", "due"], kind="stable"))


def orders_like(draft: Costed, text: str) -> list[Order]:
    """The open lines whose order or product has the text in its name."""
    orders = draft.orders[draft.orders["owed"] > 0]
    named = [orders[column].str.contains(text, case=False, regex=False) for column in ("order", "product")]
    return _orders(draft, orders[named[0] | named[1]].sort_values("due", kind="stable").head(MOST_FOUND))


def outcome(before: Costed, after: Costed, edited: Edited) -> Outcome:
    found = effect(before, after)
    return Outcome(
        label=edited.label,
        notes=list(edited.notes),
        cost=sum(found.costs.values()),
        costs=found.costs,
        die_changes=found.die_changes,
        runs_changed=found.runs_changed,
        orders=_orders(after, found.orders),
        lot=next((lot.name for lot in after.lots.values() if edited.cell and lot.has(edited.cell)), None),
    )


def shifts(draft: Costed) -> list[Shift]:
    rows = draft.plant.shifts[["shift", "start", "end"]].itertuples(index=False)
    return [Shift(name=name, label=moment(start), start=start, end=end) for name, start, end in rows]


def bans(draft: Costed) -> list[Ban]:
    found: dict[tuple[str, str], int] = defaultdict(int)
    for (mode, _), shots in draft.locks.items():
        if not shots:
            found[names(draft.problem, mode)] += 1
    return [Ban(product=product, machine=machine, shifts=count) for (product, machine), count in found.items()]


def lot_detail(draft: Costed, name: str) -> LotDetail:
    problem, lot = draft.problem, draft.lot(name)
    runs, served = draft.output[draft.output["lot"] == name], purpose.orders_served(draft, lot)
    stocks = [
        Stock(
            product=problem.product_names[product],
            opening=problem.products["stock"][product],
            net=draft.plan.net[product].round(1).tolist(),
            buffer=problem.buffers[product].round(1).tolist(),
        )
        for product in problem.yields[lot.mode]
    ]
    return LotDetail(
        lot=name,
        machine=problem.machine_names[lot.machine],
        when=f"{moment(runs['start'].min())} to {moment(runs['end'].max())}",
        setup_min=lot.runs["setup_min"].sum(),
        good=runs["good"].sum(),
        reasons=list(purpose.reasons(draft, lot, served)),
        orders=_orders(draft, served),
        stocks=stocks,
    )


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


def _orders(draft: Costed, lines: pd.DataFrame) -> list[Order]:
    ends = draft.plant.shifts["end"].to_numpy()
    lines = lines.assign(
        status=lines["status"].mask(lines["at_risk"], "at_risk"),
        due_shift=(ends.searchsorted(lines["due"].to_numpy(), "right") - 1).clip(0),
    )
    wanted = ["order", "product", "due", "due_shift", "status", "days_late", "short", "ready", "change", "from_lot"]
    lines = lines[lines.columns.intersection(wanted)]
    columns = {name: lines[name].to_numpy().tolist() for name in lines}  # far faster than to_dict, for times
    return [_order(dict(zip(map(str, columns), row, strict=True))) for row in zip(*columns.values(), strict=True)]


def _order(line: dict[str, Any]) -> Order:
    outlook = f"ready {moment(line['ready'])}" if line["ready"] else ""
    if line["status"] == "short":
        outlook = f"{counted(line['short'], 'piece')} short"
    elif line["status"] == "late":
        outlook = f"{amount(line['days_late'], 1)} days late"
    return Order.model_validate(
        line | {"due": due_time(line["due"]), "label": STATUSES[line["status"]], "outlook": outlook}
    )
