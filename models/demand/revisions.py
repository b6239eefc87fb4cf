"""What a new release changes, and where a customer's figures and ours disagree."""

from collections.abc import Iterator
from functools import lru_cache

import pandas as pd

from meltplan.models.calendar import DAY, WorkingDays, due_day
from meltplan.models.demand.schedules import RELEASE, SCHEDULE, Schedules, with_blank_customer
from meltplan.models.wording import count, listed

OVERDUE = 7 * DAY  # for which a line may still have been open
DAYS_TO_BOOK = 3  # working days that a customer may take to count what has arrived


@lru_cache(maxsize=1)
def release_changes(schedules: Schedules) -> pd.DataFrame:
    """For each due date at which the release in force differs from the one before it: the pieces open under each.

    Both are netted against the same shipments, so a delivery is no change. A change is `firm` if the old release was
    firm up to that date, `added` if that ended sooner, and `new` if last night had not seen it.
    """
    old, new = schedules.unshipped(age=1), schedules.unshipped()
    heads = schedules.in_force[["issued", "received"]].assign(
        last_due=old.groupby(SCHEDULE)["due"].max(),
        firm_until=old[old["kind"] == "firm"].groupby(SCHEDULE)["due"].max(),
        is_cumulative=old.groupby(SCHEDULE)["received"].max().notna() & schedules.in_force["received"].notna(),
    )
    sides = {}
    for side, lines in (("before", old), ("after", new)):
        pieces = lines["through"] - lines.groupby(SCHEDULE)["through"].shift(fill_value=0.0)
        lines = lines[[*SCHEDULE, "due"]].assign(pieces=pieces).join(heads, on=SCHEDULE)
        issued_on = lines["issued"].dt.normalize()
        # Backlog has no date of its own. Only cumulative figures say how much of it the old release still had.
        lines = lines.assign(due=lines["due"].clip(lower=issued_on))[
            (lines["due"] > issued_on) | lines["is_cumulative"]
        ]
        sides[side] = lines[lines["last_due"].notna()].groupby([*SCHEDULE, "due"])["pieces"].sum()
    rows = pd.DataFrame(sides).fillna(0.0).reset_index().join(heads, on=SCHEDULE)
    rows = rows[(rows["after"] - rows["before"]).abs() >= 0.5].reset_index(drop=True)
    seen = pd.MultiIndex.from_frame(with_blank_customer(schedules.history.releases)[RELEASE])
    return rows[[*RELEASE, "due", "before", "after"]].assign(
        firm=rows["due"] <= rows["firm_until"],
        added=rows["due"] > rows["last_due"],
        new=~pd.MultiIndex.from_frame(rows[RELEASE]).isin(seen),
    )


@lru_cache(maxsize=1)
def reconciled(schedules: Schedules) -> pd.DataFrame:
    """For each schedule: what was `shipped` before its issue, and whether that `agrees` with what it has `received`."""
    heads = schedules.in_force
    issued_on = heads["issued"].dt.normalize()
    arrived_by = WorkingDays.of(schedules.plant).before(issued_on + DAY, heads["transit_days"] + DAYS_TO_BOOK) - DAY
    least, shipped, most = (
        schedules.shipped_before["pieces"] + schedules.shipped(before=day)
        for day in (arrived_by, issued_on, issued_on + DAY)
    )
    disagrees = (heads["received"] < least.clip(upper=shipped) - 0.5) | (heads["received"] > most.clip(shipped) + 0.5)
    return heads[["issued", "received"]].assign(shipped=shipped, agrees=~disagrees).reset_index()


def warnings(schedules: Schedules) -> Iterator[str]:
    remembered = schedules.history.releases
    if len(schedules.releases):
        yield from _on_firm_changes(release_changes(schedules))
        yield from _on_cumulative_figures(reconciled(schedules))
        yield from _on_shipments_in_doubt(schedules)
    orders = schedules.plant.orders
    if len(unknown := orders["order"][orders["placed"] > schedules.as_of]):
        yield f"Not planned, because they were placed after the time of this plan: {listed(unknown)}."
    if remembered.empty:
        return
    last_night = pd.MultiIndex.from_frame(with_blank_customer(remembered)[SCHEDULE])
    gone = remembered[~last_night.isin(schedules.in_force.index) & (remembered["due"] > schedules.as_of - OVERDUE)]
    if len(gone := gone[(gone["quantity"] > 0) & (gone["issued"] <= schedules.as_of)]):
        yield (
            f"Nothing is planned for {listed(_names(with_blank_customer(gone)))}: last night's schedule is in no file. "
            "If it still stands, put its release back."
        )


def _on_firm_changes(changes: pd.DataFrame) -> Iterator[str]:
    rows = changes[changes["firm"] & changes["new"]]
    lines = [
        f"{name} due {day:%Y-%m-%d} from {before:,.0f} to {after:,.0f}"
        for name, day, before, after in zip(
            _names(rows), due_day(rows["due"]), rows["before"], rows["after"], strict=True
        )
    ]
    if lines:
        yield f"A new release changes {count(len(lines), 'line')} inside the firm weeks: {listed(lines)}."


def _on_cumulative_figures(figures: pd.DataFrame) -> Iterator[str]:
    rows = figures[~figures["agrees"]]
    for is_over, own in rows.groupby(rows["received"] > rows["shipped"]):
        lines = (
            f"{name} (received {received:,.0f}, shipped {shipped:,.0f})"
            for name, received, shipped in zip(_names(own), own["received"], own["shipped"], strict=True)
        )
        mend = (
            "The customer's figure was used. Check shipped_before in agreements, and that no shipment is missing"
            if is_over
            else "The rest was taken to be on the road. If it was lost or rejected, add a negative row to shipments"
        )
        yield f"The cumulative quantity received disagrees with our shipments for {listed(lines)}. {mend}."


def _on_shipments_in_doubt(schedules: Schedules) -> Iterator[str]:
    """An order shows pieces as delivered, no shipment names it, and one for a schedule is of just that size."""
    orders, shipments = schedules.plant.orders, schedules.shipments
    orders = orders[(orders["delivered"] > 0) & ~orders["order"].isin(schedules.history.shipments["order"])]
    pairs = with_blank_customer(orders).merge(shipments[shipments["scheduled"]], on="product", suffixes=("", "_sent"))
    is_like = (pairs["quantity_sent"] == pairs["delivered"]) & ((pairs["due"] - pairs["date"]).abs() <= 2 * OVERDUE)
    if len(
        names := pairs["order"][is_like & ((pairs["customer"] == "") | (pairs["customer"] == pairs["customer_sent"]))]
    ):
        yield (
            f"A shipment that names no order was counted against a schedule, but may be for {listed(names)}. "
            "If it is, give it that order in shipments."
        )


def _names(rows: pd.DataFrame) -> "pd.Series[str]":
    return (rows["product"] + " for " + rows["customer"]).where(rows["customer"] != "", rows["product"])
