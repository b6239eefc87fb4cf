"""Order lines as the board lists them, and the answer to "why is this one late?"."""

from collections import defaultdict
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
from meltplan.models.board.pegging import CASTING
from meltplan.models.casting.problem import number_of
from meltplan.models.rows import rows
from meltplan.models.wording import listed
from meltplan.reports.wording import STATUSES, amount, counted, due_time, moment

MOST_FOUND = 100
SHARE = ["stage", "product", "lot", "machine", "pieces"]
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
    """What one lot does for an order line. Stock, work outside and work after the horizon have no lot."""

    stage: str = Field(description="Casting, stock, or the name of a step")
    product: str
    lot: str | None
    machine: str | None
    pieces: float
    until: str | None
    late: bool


class Explanation(BaseModel):
    cause: str
    remedy: str | None
    confirmed: bool = Field(description="A plan with the remedy was found, in which the line is on time")


class OrderDetail(BaseModel):
    order: Order
    customer: str | None
    is_forecast: bool
    due_at_customer: str | None = Field(description="Set if it has days on the road")
    owed: float
    missing: float = Field(description="At its due time")
    ready: str | None
    lots: list[Share] = Field(description="From the casting to the last step")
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
    row, path = draft.orders.iloc[line], purpose.path_of(draft, line)
    shares = [
        Share(
            **dict(zip(SHARE, facts, strict=True)),
            until=ready and moment(ready),
            late=bool(ready and ready > row["due"]),
        )
        for *facts, ready in rows(path, [*SHARE, "ready"])
    ]
    return OrderDetail(
        order=listing(draft, draft.orders.iloc[[line]])[0],
        customer=None if pd.isna(row["customer"]) else row["customer"],
        is_forecast=row["kind"] == "forecast",
        due_at_customer=due_time(row["due_at_customer"]) if row["due_at_customer"] > row["due"] else None,
        owed=row["owed"],
        missing=max(row["late_pieces"], row["short"]) if row["status"] in BEHIND else 0,
        ready=None if pd.isna(row["ready"]) else moment(row["ready"]),
        lots=shares,
        stock=stock(draft, row["product"]),
    )


def explanation(draft: EvaluatedDraft, line: int, released: Run | None) -> Explanation | None:
    """The night's, if the line is as late as it was then. Otherwise an estimate for the draft."""
    row, state = draft.orders.iloc[line], draft.state
    if row["status"] not in BEHIND:
        return None
    if by_hand := _made_late_by_hand(draft, line):
        return by_hand
    why = released.table("why_late") if released else pd.DataFrame()
    if len(why):
        same = (why["order"] == row["order"]) & (why["product"] == row["product"]) & (why["due"] == row["due"])
        why = why[same & np.isclose(why[LATENESS], row[LATENESS].astype(float), atol=0.01).all(axis=1)]
    if why.empty:
        why = why_late(
            draft.pinned_plant, draft.plan.schedule, state.frozen, 0, row["order"], state.speeds, draft.whole.steps
        )
        why = why[why["line"] == line]
    for cause, remedy, check in why[["cause", "remedy", "check"]].fillna("").itertuples(index=False):
        return Explanation(cause=cause, remedy=None if check == "failed" else remedy, confirmed=check == "confirmed")
    return None


def _made_late_by_hand(draft: EvaluatedDraft, line: int) -> Explanation | None:
    """By a lot that is locked too late for the steps after it, was taken out, or is kept out while the line waits."""
    if not (draft.locks or (draft.at_stations and draft.steps.pins)):
        return None
    path, due, kept_out = purpose.path_of(draft, line), draft.orders["due"].iloc[line], _kept_out(draft)
    shifts, first_late = draft.plant.shifts, path["stage"][path["ready"] > due].tolist()[:1]
    last_start = shifts["start"].iloc[int(_due_shifts(draft, np.array([due.to_datetime64()]))[0])]
    cast_by = last_start if path["lot"].isin(draft.station_lots).any() else due  # stations need a shift after it
    for name, machine, product, stage, pieces, ready in rows(path, "lot machine product stage pieces ready"):
        bans = shifts.iloc[sorted(kept_out[product, stage])]
        if lot := draft.station_lots.get(name):
            is_locked_late = draft.is_locked(lot) and ready + purpose.least_time_after(draft, lot) > due
        else:  # a press that is full has late lots too, so it must have been moved there
            is_locked_late = name in draft.lots and draft.is_locked(draft.lots[name]) and ready > cast_by
            is_locked_late = is_locked_late and (bans["end"] <= due).any()
        if is_locked_late:
            cause = f"Lot {name} is locked on {machine}, where its pieces are ready only at {moment(ready)}."
            return Explanation(cause=cause, remedy="Move it earlier, or unlock it and try a fix.", confirmed=False)
        if not name and len(bans):
            cause = f"An edit has left {counted(pieces, 'piece')} of {product} with no lot for the step {stage}."
            return Explanation(cause=cause, remedy="Undo it, or try a fix.", confirmed=False)
        if not name and stage == CASTING:  # after the horizon, so the stations are not to blame
            break
        is_held_up = name and [stage] == first_late and ready > due
        if is_held_up and len(waited := bans["shift"][(bans["start"] >= last_start) & (bans["end"] < ready)]):
            cause = f"An edit keeps {product} out of {listed(waited)}, so lot {name} is ready only at {moment(ready)}."
            return Explanation(cause=cause, remedy="Allow it in the Draft tab, and try a fix.", confirmed=False)
    return None


def _kept_out(draft: EvaluatedDraft) -> defaultdict[tuple[str, str], set[int]]:
    """By product and stage: the shifts that edits have taken it from."""
    found = defaultdict[tuple[str, str], set[int]](set)
    for mode, shift in (cell for cell, shots in draft.locks.items() if not shots):
        for product in draft.problem.product_names[list(draft.problem.yields[mode])]:
            found[product, CASTING].add(shift)
    for (operation, _, shift), pieces in draft.steps.locks.items() if draft.at_stations else ():
        if not pieces and (step := draft.steps.line.operations[operation].step):
            found[step.product, step.name].add(shift)
    return found


def stock(draft: EvaluatedDraft, name: str) -> Stock:
    """Of finished pieces. Those that are ready after a shift has ended, but by their due time, are no backlog."""
    market = draft.steps.line.market if draft.at_stations else draft.problem
    product = number_of(market.product_names, name)
    behind = draft.orders[(draft.orders["product"] == name) & draft.orders["status"].isin(BEHIND)]
    missing = behind[["late_pieces", "short"]].max(axis=1).to_numpy()
    ends, due = draft.plant.shifts["end"].to_numpy(), behind[["due"]].to_numpy()
    backlog = missing @ ((_due_shifts(draft, due) <= np.arange(len(ends))) & ~(behind[["ready"]].to_numpy() <= ends))
    return Stock(
        product=name,
        opening=market.products["stock"][product],
        net=np.maximum(draft.whole.supply[product] - market.due_so_far[product], -backlog).round(1).tolist(),
        buffer=market.buffers[product].round(1).tolist(),
        due=np.diff(market.due_so_far[product], prepend=0).round(1).tolist(),
    )


def listing(draft: EvaluatedDraft, lines: pd.DataFrame) -> list[Order]:
    """`lines` are rows of `draft.orders`."""
    names = lines.columns.intersection([*Order.model_fields, *LATENESS, "ready", "at_risk"])
    columns = {name: lines[name].to_numpy().tolist() for name in names}  # far faster than to_dict, for times
    columns |= {"line": lines.index.tolist(), "due_shift": _due_shifts(draft, lines["due"].to_numpy()).tolist()}
    return [_order(dict(zip(map(str, columns), row, strict=True))) for row in zip(*columns.values(), strict=True)]


def _due_shifts(draft: EvaluatedDraft, times: np.ndarray) -> np.ndarray:
    """The last to end by each time, or else the first."""
    return np.asarray(draft.plant.shifts["end"].to_numpy().searchsorted(times, "right") - 1).clip(0)


def _order(line: dict[str, Any]) -> Order:
    outlook = f"ready {moment(line['ready'])}" if line["ready"] else ""
    if line["status"] == "short":
        outlook = f"{counted(max(line['short'], 1), 'piece')} short"
    elif line["status"] == "late":
        outlook = f"{counted(max(line['late_pieces'], 1), 'piece')}, {amount(line['days_late'], 1)} days late"
    status = "at_risk" if line["at_risk"] else line["status"]
    words = {"due": due_time(line["due"]), "status": status, "label": STATUSES[status], "outlook": outlook}
    return Order.model_validate(line | words)
