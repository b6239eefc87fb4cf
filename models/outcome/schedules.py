"""The customers' schedules beside the plan: what has changed, and what is made beyond their authorisation."""

from collections.abc import Iterator, Mapping

import pandas as pd

from meltplan.models.calendar import DAY
from meltplan.models.casting.problem import Floats
from meltplan.models.demand.buffers import buffers, forecast_errors
from meltplan.models.demand.revisions import reconciled, release_changes
from meltplan.models.demand.schedules import SCHEDULE, Schedules, with_blank_customer
from meltplan.models.planning.plan import Plan
from meltplan.models.plant import Plant
from meltplan.models.wording import count, listed


def schedule_tables(plant: Plant, plan: Plan, orders: pd.DataFrame, schedules: Schedules) -> dict[str, pd.DataFrame]:
    """`orders` is the plan's order table. Each changed line has the pieces that it is `late` by in the plan."""
    lines = with_blank_customer(orders[(plant.order_lines["source"] == "releases").to_numpy()])
    issued_on = lines.join(schedules.in_force["issued"], on=SCHEDULE)["issued"].dt.normalize()
    lines = lines.assign(due=lines["due_at_customer"].clip(lower=issued_on))
    late = lines[lines["status"] != "on_time"].groupby([*SCHEDULE, "due"])["late_pieces"].sum().rename("late")
    errors = forecast_errors(schedules)
    spare = pd.Series(buffers(plant, schedules, errors) if len(errors) else {}, name="pieces", dtype=float).rename_axis(
        "product"
    )
    changes = release_changes(schedules).join(late, on=[*SCHEDULE, "due"]).fillna({"late": 0.0})
    tables = {"release_changes": changes, "schedules": reconciled(schedules), "forecast_errors": errors}
    return {name: rows.assign(customer=rows["customer"].replace("", None)) for name, rows in tables.items()} | {
        "buffers": spare[spare > 0].sort_index().reset_index(),
        "authorised": beyond_authorisation(plant, plan.supply[:, -1], schedules),
    }


def beyond_authorisation(plant: Plant, supply: Floats, schedules: Schedules) -> pd.DataFrame:
    """For each product that has `authorised_days`: the pieces that customers will pay for, and those made beyond them.

    Those are `in_stock` tonight, finished or at its steps, and `planned` if the [product] `supply` is counted.
    """
    heads = schedules.in_force.dropna(subset="authorised_days")
    until = (heads["issued"].dt.normalize() + (heads["authorised_days"] + 1) * DAY).rename("until")
    lines = with_blank_customer(plant.order_lines).join(until, on=SCHEDULE)
    lines = lines[(lines["status"] == "open") & (lines["source"] != "forecasts")]
    lines = lines[(lines["kind"] == "firm") | ~(lines["due_at_customer"] > lines["until"])]
    products = plant.products.assign(supply=supply).set_index("product").loc[heads.index.unique("product")]
    owed = (lines["quantity"] - lines["delivered"]).clip(lower=0).groupby(lines["product"]).sum()
    authorised = owed.reindex(products.index, fill_value=0.0)
    made = products["stock"].add(plant.work_in_progress.groupby("product")["quantity"].sum(), fill_value=0.0)
    in_stock = (made[products.index] - authorised).clip(lower=0)
    planned = (products["supply"] - authorised).clip(lower=in_stock)
    table = pd.DataFrame({"authorised": authorised, "in_stock": in_stock // 1, "planned": planned // 1})
    return table.rename_axis("product").reset_index()


def delivery_notes(plant: Plant, tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    """What a night's tables say of new releases, holds and authorisations."""
    if "release_changes" in tables and len(changes := tables["release_changes"].query("new")):
        yield f"{_on_the_changes(changes)} {_on_their_effect(plant, changes, tables)}"
    if len(waiting := tables["shipping"].query("on_hold > 0")):
        lines = (f"{order} ({count(pieces, 'piece')})" for order, pieces in waiting[["order", "on_hold"]].to_numpy())
        yield f"These deliveries depend on a hold being released: {listed(lines)}."
    if "authorised" in tables and len(over := tables["authorised"].query("planned > 0")):
        lines = (
            f"{product} ({in_stock:,.0f} now, {planned:,.0f} when the plan ends)"
            for product, in_stock, planned in over[["product", "in_stock", "planned"]].to_numpy()
        )
        yield f"Pieces made beyond what the customer has authorised: {listed(lines)}."


def _on_the_changes(changes: pd.DataFrame) -> str:
    difference, added = changes["after"] - changes["before"], changes["added"]
    more, fewer = difference[~added].clip(lower=0).sum(), (-difference).clip(lower=0).sum()
    later = f", and add {difference[added].sum():,.0f} after the old ones' last dates" if added.any() else ""
    return (
        f"New releases change {count(len(changes), 'line')} of {listed(changes['product'])}. "
        f"They ask for {count(more, 'piece')} more and {fewer:,.0f} fewer{later}."
    )


def _on_their_effect(plant: Plant, changes: pd.DataFrame, tables: Mapping[str, pd.DataFrame]) -> str:
    late = int((changes["late"] > 0).sum())
    lateness = f"{late:,} of those lines will be late" if late else "None of those lines will be late"
    if "changes" not in tables:
        return f"{lateness}."
    products = set(changes["product"])
    while components := set(plant.bom["component"][plant.bom["product"].isin(products)]) - products:
        products |= components
    runs = sum(
        int(tables[name]["product"].isin(products).sum()) for name in ("changes", "step_changes") if name in tables
    )
    return f"{lateness}, and {count(runs, 'run')} of those products and their castings changed."
