"""What a plan comes to, as the tables of a run: times, lots, charges, metal, orders and load."""

from collections.abc import Mapping

import pandas as pd

from meltplan.models.casting.evaluation import EvaluatedPlan
from meltplan.models.casting.problem import Floats
from meltplan.models.outcome.finished import far_lines
from meltplan.models.outcome.lots import lot_ids, lot_table
from meltplan.models.outcome.melt import melt_table, metal_table
from meltplan.models.outcome.orders import order_table
from meltplan.models.outcome.risk import slack_table
from meltplan.models.outcome.runs import load_table, output_rows, run_table
from meltplan.models.planning.look_ahead import Outlook, outlook, with_outlook
from meltplan.models.plant import Plant
from meltplan.models.steps.backward import foundry, lines_of
from meltplan.models.steps.forward import castings_by_shift, flow


def outcome_tables(
    plant: Plant, plan: EvaluatedPlan, released: pd.DataFrame | None = None, variation: Mapping[str, float] = {}
) -> dict[str, pd.DataFrame]:
    """Lots keep the ids that they have in the `released` schedule. `variation` is each die's, where it is known."""
    schedule = run_table(plant, plan)
    schedule["lot"] = lot_ids(plant, schedule, plan.lots, released)
    output, melt = output_rows(plan, schedule), melt_table(plant, plan)
    orders, far = orders_with_slack(plant, plan, output, variation), outlook(foundry(plant), plan.supply[:, -1])
    return {
        "schedule": schedule,
        "output": output[["shift", "machine", "position", "product", "good"]],
        "lots": lot_table(output),
        "melt": melt,
        "metal": metal_table(plant, plan, output, melt),
        "orders": with_outlook(orders, Outlook(far_lines(plant, plan.supply, far.orders), far.load)),
        "look_ahead": far.load,
        "load": load_table(plan),
        **step_tables(plant, plan.supply),
    }


def orders_with_slack(
    plant: Plant, plan: EvaluatedPlan, output: pd.DataFrame, variation: Mapping[str, float]
) -> pd.DataFrame:
    """The order table, with each on-time line's `slack_min` and whether it is `at_risk`."""
    orders, casting = order_table(plant, plan.supply), foundry(plant)
    slack = slack_table(casting, plan, output, variation)
    slack = slack.groupby(lines_of(casting)[slack.index].to_numpy()).agg({"slack_min": "min", "at_risk": "any"})
    slack = slack[slack.index.isin(orders.index[orders["status"] == "on_time"])]
    return orders.assign(slack_min=slack["slack_min"], at_risk=orders.index.isin(slack.index[slack["at_risk"]]))


def step_tables(plant: Plant, supply: Floats) -> dict[str, pd.DataFrame]:
    """The stations' lists and their load. A plant with no steps has neither."""
    if plant.steps.empty:
        return {}
    moving = flow(plant, castings_by_shift(plant, supply))
    return {"step_plan": moving.step_plan, "station_load": moving.station_load()}


def outcome_figures(tables: Mapping[str, pd.DataFrame]) -> dict[str, float | None]:
    """The headline figures. Melt efficiency is Park and Yang's mean over the furnace-shifts that melt."""
    status, efficiency, metal = tables["orders"]["status"], tables["melt"]["efficiency"].dropna(), tables["metal"]
    return {
        **{f"orders_{name}": int((status == name).sum()) for name in ("on_time", "late", "short", "outside")},
        "orders_at_risk": int(tables["orders"]["at_risk"].sum()),
        "melt_efficiency": float(efficiency.mean()) if len(efficiency) else None,
        "poured_kg": round(float(metal["poured_kg"].sum()), 3),
        "charge_kg": round(float(metal["charge_kg"].sum()), 3),
        "shots": int(tables["schedule"]["shots"].sum()),
    }
