"""What a plan comes to, as the tables of a run: times, lots, charges, metal, orders and load."""

from collections.abc import Mapping

import pandas as pd

from meltplan.models.casting.evaluation import EvaluatedPlan
from meltplan.models.casting.look_ahead import outlook, with_outlook
from meltplan.models.casting.outcome.lots import lot_ids, lot_table
from meltplan.models.casting.outcome.melt import melt_table, metal_table
from meltplan.models.casting.outcome.orders import order_table
from meltplan.models.casting.outcome.risk import slack_table
from meltplan.models.casting.outcome.runs import load_table, output_rows, run_table
from meltplan.models.plant import Plant


def outcome_tables(
    plant: Plant, plan: EvaluatedPlan, released: pd.DataFrame | None = None, variation: Mapping[str, float] = {}
) -> dict[str, pd.DataFrame]:
    """Lots keep the ids that they have in the `released` schedule. `variation` is each die's, where it is known."""
    schedule = run_table(plant, plan)
    schedule["lot"] = lot_ids(plant, schedule, plan.lots, released)
    output, melt = output_rows(plan, schedule), melt_table(plant, plan)
    orders, slack = order_table(plant, plan.supply), slack_table(plant, plan, output, variation)
    orders = orders.assign(slack_min=slack["slack_min"], at_risk=orders.index.isin(slack.index[slack["at_risk"]]))
    far = outlook(plant, plan.supply[:, -1])
    return {
        "schedule": schedule,
        "output": output[["shift", "machine", "position", "product", "good"]],
        "lots": lot_table(output),
        "melt": melt,
        "metal": metal_table(plant, plan, output, melt),
        "orders": with_outlook(orders, far),
        "look_ahead": far.load,
        "load": load_table(plan),
    }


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
