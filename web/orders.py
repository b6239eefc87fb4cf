"""Order lines as the board lists them, and the answer to "why is this one late?"."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field

from meltplan.data.store import Run
from meltplan.models.advice.why_late import why_late
from meltplan.models.board import purpose
from meltplan.models.board.draft import Refused
from meltplan.models.board.effect import BEHIND
from meltplan.models.board.evaluated import EvaluatedDraft
from meltplan.models.casting.problem import number_of
from meltplan.reports.wording import STATUSES, amount, counted, due_time, moment

MOST_FOUND = 100
LATENESS = ["days_late", "late_pieces", "short"]


class Order(BaseModel):
    line: int = Field(description="Tells the lines of one order apart")
    order: str
    product: str
    due: str
    due_shift: int = Field(description="Its place among the board's shifts")
    status: str
    label: str
    outlook: str
    change: Literal["late", "worse", "at_risk", "better", "on_time"] | None = None
    from_lot: float | None = None


class Stock(BaseModel):
    product: str
    opening: float
    net: list[float] = Field(description="Stock less backlog at the end of each shift")
    buffer: list[float]
    due: list[float] = Field(description="The pieces that fall due in each shift")


class Share(BaseModel):
    """What one lot casts for an order line."""

    lot: str
    machine: str
    pieces: float
    until: str
    late: bool


class Explanation(BaseModel):
    cause: str
    remedy: str | None
    confirmed: bool = Field(description="A plan with the remedy was found, in which the line is on time")


class OrderDetail(BaseModel):
    order: Order
    owed: float
    missing: float = Field(description="At its due time")
    ready: str | None
    lots: list[Share]
    stock: Stock
    why: Explanation | None = None


def in_trouble(draft: EvaluatedDraft) -> list[Order]:
    orders = draft.orders
    wanted = orders["status"].isin(BEHIND) | orders["at_risk"]
    return listing(draft, orders[wanted].sort_values(["at_risk", "due"], kind="stable"))


def named_like(draft: EvaluatedDraft, text: str) -> list[Order]:
    """The open lines whose order or product has the text in its name."""
    orders = draft.orders[draft.orders["owed"] > 0]
    named = [orders[column].str.contains(text, case=False, regex=False) for column in ("order", "product")]
    return listing(draft, orders[named[0] | named[1]].sort_values("due", kind="stable").head(MOST_FOUND))


def line_of(draft: EvaluatedDraft, name: str, line: int | None) -> int:
    """A line of the order of this name: the one asked for, unless a newer export has numbered them otherwise."""
    lines: list[int] = np.flatnonzero(draft.orders["order"] == name).tolist()
    if not lines:
        raise Refused(f"The plant has no order {name!r}.")
    return line if line is not None and line in lines else lines[0]


def detail(draft: EvaluatedDraft, line: int) -> OrderDetail:
    row = draft.orders.iloc[line]
    shares = [
        Share(lot=lot, machine=machine, pieces=pieces, until=moment(end), late=end > row["due"])
        for lot, machine, pieces, end in purpose.lots_serving(draft, line).itertuples(index=False)
    ]
    return OrderDetail(
        order=listing(draft, draft.orders.iloc[[line]])[0],
        owed=row["owed"],
        missing=max(row["late_pieces"], row["short"]) if row["status"] in BEHIND else 0,
        ready=None if pd.isna(row["ready"]) else moment(row["ready"]),
        lots=shares,
        stock=stock(draft, number_of(draft.problem.product_names, row["product"])),
    )


def explanation(draft: EvaluatedDraft, line: int, released: Run | None) -> Explanation | None:
    """The night's, if the line is as late as it was then. Otherwise an estimate for the draft."""
    row = draft.orders.iloc[line]
    if row["status"] not in BEHIND:
        return None
    why = released.table("why_late") if released else pd.DataFrame()
    if len(why):
        same = (why["order"] == row["order"]) & (why["product"] == row["product"]) & (why["due"] == row["due"])
        why = why[same & np.isclose(why[LATENESS], row[LATENESS].astype(float), atol=0.01).all(axis=1)]
    if why.empty:
        why = why_late(draft.pinned_plant, draft.plan.schedule, draft.state.frozen, 0, row["order"], draft.state.speeds)
        why = why[why["line"] == line]
    for cause, remedy, check in why[["cause", "remedy", "check"]].fillna("").itertuples(index=False):
        return Explanation(cause=cause, remedy=None if check == "failed" else remedy, confirmed=check == "confirmed")
    return None


def stock(draft: EvaluatedDraft, product: int) -> Stock:
    problem = draft.problem
    return Stock(
        product=problem.product_names[product],
        opening=problem.products["stock"][product],
        net=draft.plan.net[product].round(1).tolist(),
        buffer=problem.buffers[product].round(1).tolist(),
        due=np.diff(problem.due_so_far[product], prepend=0).round(1).tolist(),
    )


def listing(draft: EvaluatedDraft, lines: pd.DataFrame) -> list[Order]:
    """`lines` are rows of `draft.orders`."""
    ends = draft.plant.shifts["end"].to_numpy()
    lines = lines.assign(
        line=lines.index,
        status=lines["status"].mask(lines["at_risk"], "at_risk"),
        due_shift=(ends.searchsorted(lines["due"].to_numpy(), "right") - 1).clip(0),
    )
    lines = lines[lines.columns.intersection([*Order.model_fields, *LATENESS, "ready"])]
    columns = {name: lines[name].to_numpy().tolist() for name in lines}  # far faster than to_dict, for times
    return [_order(dict(zip(map(str, columns), row, strict=True))) for row in zip(*columns.values(), strict=True)]


def _order(line: dict[str, Any]) -> Order:
    outlook = f"ready {moment(line['ready'])}" if line["ready"] else ""
    if line["status"] == "short":
        outlook = f"{counted(max(line['short'], 1), 'piece')} short"
    elif line["status"] == "late":
        outlook = f"{counted(max(line['late_pieces'], 1), 'piece')}, {amount(line['days_late'], 1)} days late"
    return Order.model_validate(
        line | {"due": due_time(line["due"]), "label": STATUSES[line["status"]], "outlook": outlook}
    )
