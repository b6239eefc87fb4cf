"""When each order line is ready, and how late or short it is."""

import pandas as pd

from meltplan.models.calendar import DAY
from meltplan.models.casting.demand import Demand, in_due_shifts, open_orders, serve
from meltplan.models.casting.problem import EPS_PIECES, NEGLIGIBLE_PIECES, NONE, Floats
from meltplan.models.outcome.finished import finished_lines
from meltplan.models.plant import Plant
from meltplan.models.steps.plan import StepPlan


def order_table(plant: Plant, supply: Floats, steps: StepPlan | None = None) -> pd.DataFrame:
    """Every line of `plant.orders`, in its order, given the [product, shift] supply of castings and the steps."""
    served = ready_lines(plant, supply, steps).reindex(plant.orders.index)
    closed_as = plant.orders["status"].replace("open", "delivered")
    amounts = served[["days_late", "short", "late_pieces", "pieces"]].fillna(0.0).rename(columns={"pieces": "owed"})
    return (
        plant.orders[["order", "product", "quantity", "due", "priority"]]
        .assign(ready=served["ready"], status=served["status"].fillna(closed_as).astype("str"))
        .join(amounts)
        .assign(overdue=served["due"] < plant.shifts["start"].iloc[0])
        .join(plant.order_lines[["customer", "kind", "due_at_customer"]])
        .reset_index(drop=True)
    )


def ready_lines(plant: Plant, supply: Floats, steps: StepPlan | None = None) -> pd.DataFrame:
    """The `open_orders` as their customers see them: finished, after any steps.

    A product's forecasts get their pieces in order of date, unless a firm line would be the later for it.
    """
    demand = Demand.of_orders(plant)
    lines = _served(plant, demand, supply, steps)
    if (demand.lines["due_shift"] > demand.lines["calendar_shift"]).any():
        by_date = _served(plant, demand._replace(lines=in_due_shifts(plant, demand.lines)), supply, steps)
        lateness = ["days_late", "late_pieces", "short"]
        is_later = (by_date[lateness] - lines[lateness] > EPS_PIECES).any(axis=1) & (lines["kind"] == "firm")
        scarce = lines["product"][is_later]
        lines = pd.concat([lines[lines["product"].isin(scarce)], by_date[~by_date["product"].isin(scarce)]])
    return _with_past_lateness(plant, lines)


def _served(plant: Plant, demand: Demand, supply: Floats, steps: StepPlan | None) -> pd.DataFrame:
    lines = serve(plant, demand, supply)
    lines = lines.assign(in_stock=lines["ready_shift"] == NONE)
    if steps is None:
        return lines
    finished = finished_lines(steps, None if demand.lines is open_orders(steps.line.plant) else demand.lines)
    return pd.concat([lines.drop(index=finished.index), finished])[finished.columns]


def _with_past_lateness(plant: Plant, lines: pd.DataFrame) -> pd.DataFrame:
    """A line that the stock covers is late all the same, if that stock came in after the line was due."""
    if not (lines["due"] < plant.recent_stock["ready"].max()).any():
        return lines
    stock = plant.products.set_index("product")["stock"].reindex(lines["product"]).to_numpy()
    covered = lines.assign(spare=stock - lines.groupby("product")["pieces"].cumsum()).rename_axis("row")
    covered = covered.loc[lines["in_stock"] & (lines["status"] == "on_time"), ["product", "due", "pieces", "spare"]]
    recent = plant.recent_stock.sort_values("ready", ascending=False)
    recent = recent.assign(since=recent.groupby("product")["quantity"].cumsum())
    # The line lacked pieces until the newest arrival that, with those after it, is more than the stock can spare.
    pairs = covered[covered["due"] < recent["ready"].max()].reset_index().merge(recent, on="product")
    pairs = pairs[(pairs["ready"] > pairs["due"]) & (pairs["since"] - pairs["spare"] >= NEGLIGIBLE_PIECES)]
    if pairs.empty:
        return lines
    late = pairs.groupby("row")[["ready", "since", "spare", "due", "pieces"]].max()
    lines = lines.copy()
    lines.loc[late.index, "status"] = "late"
    lines.loc[late.index, "ready"] = late["ready"]
    lines.loc[late.index, "days_late"] = (late["ready"] - late["due"]) / DAY
    lines.loc[late.index, "late_pieces"] = (late["since"] - late["spare"]).clip(upper=late["pieces"])
    return lines
