"""What a plan comes to, as the tables of a run: times, lots, charges, metal, orders and load."""

from collections.abc import Mapping, Sequence
from datetime import datetime

import pandas as pd

from meltplan.models.casting.demand import open_orders
from meltplan.models.casting.problem import NONE
from meltplan.models.outcome.finished import finished_lines, goes_through_steps
from meltplan.models.outcome.lots import lot_ids, lot_table
from meltplan.models.outcome.melt import melt_table, metal_by_shift, metal_table, with_remelted
from meltplan.models.outcome.orders import order_table
from meltplan.models.outcome.purchases import purchase_table
from meltplan.models.outcome.risk import slack_table, step_slack_table
from meltplan.models.outcome.runs import load_table, output_rows, run_table
from meltplan.models.outcome.shipping import shipping_table
from meltplan.models.outcome.stations import step_tables
from meltplan.models.planning.draws import required_castings
from meltplan.models.planning.look_ahead import far_lines, outlook, with_outlook
from meltplan.models.planning.plan import Plan
from meltplan.models.plant import Plant


def outcome_tables(
    plant: Plant,
    whole: Plan,
    released: pd.DataFrame | None = None,
    variation: Mapping[str, float] = {},
    released_steps: pd.DataFrame | None = None,
    issued: Sequence[str] = (),
    today: datetime | None = None,
) -> dict[str, pd.DataFrame]:
    """Lots keep the ids that they have in the `released` schedule and steps, and new ones get none that was `issued`.

    `variation` is each die's, if known. Deliveries can leave from `today`, or else from the first shift's day.
    """
    plan, schedule = whole.casting, run_table(plant, whole.casting)
    schedule["lot"] = lot_ids(plant, schedule, plan.lots, released, issued)
    output, melt = output_rows(plan, schedule), melt_table(plant, plan)
    orders, far = orders_with_slack(plant, whole, output, variation), outlook(plant, plan.supply[:, -1])
    orders, metal = _with_far_lines_in_work(plant, with_outlook(orders, far)), metal_by_shift(plant, plan, output, melt)
    return {
        "schedule": schedule,
        "output": output[["shift", "machine", "position", "product", "good"]],
        "lots": lot_table(output),
        "melt": with_remelted(melt, metal),
        "metal": metal_table(metal),
        "purchases": purchase_table(plant, plan, metal),
        "orders": orders,
        "shipping": shipping_table(plant, orders, today or plant.shifts["start"].iloc[0]),
        "look_ahead": far.load,
        "load": load_table(plan),
        **(step_tables(whole.steps, released_steps, issued) if whole.steps else {}),
    }


def orders_with_slack(plant: Plant, whole: Plan, output: pd.DataFrame, variation: Mapping[str, float]) -> pd.DataFrame:
    """The order table, with each on-time line's `slack_min` and whether it is `at_risk`."""
    orders = order_table(plant, whole.casting.supply, whole.steps)
    lines = finished_lines(whole.steps) if whole.steps else orders[:0]
    parts = [step_slack_table(whole.steps, lines)] if whole.steps else []
    if not parts or len(lines) < len(open_orders(plant)):
        as_cast = slack_table(plant, whole.casting, output, variation)
        parts.append(as_cast[~as_cast.index.isin(lines.index)])
    slack = pd.concat(parts)
    slack = slack[slack.index.isin(orders.index[orders["status"] == "on_time"])]
    return orders.assign(slack_min=slack["slack_min"], at_risk=orders.index.isin(slack.index[slack["at_risk"]]))


def _with_far_lines_in_work(plant: Plant, orders: pd.DataFrame) -> pd.DataFrame:
    """A far line that needs no more castings is taken to be finished by its due time."""
    if not plant.has_steps:
        return orders
    far, cast = far_lines(plant, open_orders(plant)), required_castings(plant).lines
    to_cast = pd.Index(cast["line"][cast["due_shift"] == NONE])
    covered = orders.index.isin(far.index[goes_through_steps(plant, far["product"])].difference(to_cast))
    covered &= orders["status"] == "outside"
    return orders.assign(
        status=orders["status"].mask(covered, "on_time"),
        ready=orders["ready"].mask(covered & ~(orders["ready"] <= orders["due"]), orders["due"]),
    )


def outcome_figures(tables: Mapping[str, pd.DataFrame]) -> dict[str, float | None]:
    """The headline figures. Melt efficiency is Park and Yang's mean over the furnace-shifts that melt."""
    status, efficiency, metal = tables["orders"]["status"], tables["melt"]["efficiency"].dropna(), tables["metal"]
    return {
        **{f"orders_{name}": int((status == name).sum()) for name in ("on_time", "late", "short", "outside")},
        "forecasts_behind": int((status.isin(["late", "short"]) & (tables["orders"]["kind"] == "forecast")).sum()),
        "orders_at_risk": int(tables["orders"]["at_risk"].sum()),
        "melt_efficiency": float(efficiency.mean()) if len(efficiency) else None,
        "poured_kg": round(float(metal["poured_kg"].sum()), 3),
        "charge_kg": round(float(metal["charge_kg"].sum()), 3),
        "shots": int(tables["schedule"]["shots"].sum()),
    }
