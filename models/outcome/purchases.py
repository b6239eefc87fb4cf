"""The ingots and bought components that must arrive each week. Returns are melted again before any ingot."""

import numpy as np
import pandas as pd

from meltplan.models.calendar import DAY, WorkingDays
from meltplan.models.casting.evaluation import EvaluatedPlan
from meltplan.models.casting.problem import EPS_PIECES
from meltplan.models.casting.toolings import output_table
from meltplan.models.outcome.melt import alloy_facts, with_returns_charged
from meltplan.models.planning.draws import required_castings
from meltplan.models.plant import FINISHED, Plant
from meltplan.models.steps.requirements import requirements

PURCHASES = {"item": "str", "needed_by": "datetime64[us]", "quantity": "float64", "unit": "str"} | {
    "order_by": "datetime64[us]",
    "estimate": "bool",
}


def purchase_table(plant: Plant, plan: EvaluatedPlan, metal: pd.DataFrame) -> pd.DataFrame:
    """By item and week, beyond the stock: the `quantity`, and the first day on which some of it is needed.

    `metal` is by alloy and shift. A week that reaches past the horizon is an `estimate`, from the orders alone.
    """
    bought = set(plant.bom["component"]) - {*plant.routings["product"], *plant.bom["product"]}
    kinds = [_ingots(plant, plan, metal).assign(unit="kg")] if plan.problem.modes["shot_kg"].any() else []
    kinds += [_components(plant, bought).assign(unit="pieces")] if bought else []
    if not kinds:
        return pd.DataFrame(columns=list(PURCHASES)).astype(PURCHASES)
    needs = pd.concat(kinds)
    needs = needs[(needs["quantity"] > EPS_PIECES) & (needs["time"] <= plant.calendar["end"].iloc[-1])]
    time = needs["time"].astype("datetime64[us]").clip(lower=plant.shifts["start"].iloc[0])
    day = WorkingDays.of(plant).on_or_before(time).clip(lower=plant.shifts["start"].iloc[0].normalize())
    needs = needs.assign(needed_by=day, estimate=time > plant.shifts["end"].iloc[-1])
    weeks = needs.assign(week=day.dt.to_period("W")).groupby(["week", "unit", "item"], as_index=False)
    table = weeks.agg({"needed_by": "min", "quantity": "sum", "estimate": "max"})
    lead_days = alloy_facts(plant, table["item"])["lead_days"].to_numpy() * (table["unit"] == "kg")
    table = table.assign(quantity=table["quantity"].round(3), order_by=table["needed_by"] - np.ceil(lead_days) * DAY)
    return pd.DataFrame(table, columns=list(PURCHASES)).astype(PURCHASES)


def _ingots(plant: Plant, plan: EvaluatedPlan, metal: pd.DataFrame) -> pd.DataFrame:
    planned = metal.join(plant.shifts.set_index("shift")["start"].rename("time"), on="shift")
    rows = pd.concat([planned, _later_metal(plant, plan) if plant.has_pattern else None]).sort_values(
        "time", kind="stable", ignore_index=True
    )
    rows = with_returns_charged(plant, rows[rows["alloy"].fillna("") != ""])
    ingot_kg = rows["charge_kg"] - rows["remelted_kg"]
    lacking_kg = (
        ingot_kg.groupby(rows["alloy"]).cumsum() - alloy_facts(plant, rows["alloy"])["ingot_stock_kg"].to_numpy()
    )
    return pd.DataFrame({"item": rows["alloy"], "time": rows["time"], "quantity": lacking_kg.clip(0, ingot_kg)})


def _later_metal(plant: Plant, plan: EvaluatedPlan) -> pd.DataFrame:
    """For the castings that the horizon leaves to later shifts, each by its first die and when it is due."""
    lines = required_castings(plant).lines
    supply = plan.supply[plan.problem.product_names.get_indexer(pd.Index(lines["product"])), -1]
    pieces = (lines.groupby("product")["pieces"].cumsum() - supply).clip(0, lines["pieces"])
    dies = output_table(plant)
    dies = dies.assign(poured_kg=dies["shot_kg"] * dies["cavities"] / dies.groupby("mode")["cavities"].transform("sum"))
    dies = lines[["product"]].join(dies.drop_duplicates("product").set_index("product"), on="product")
    poured_kg = pieces * dies["poured_kg"] / dies["good_per_shot"]
    piece_kg = lines["product"].map(plant.products.set_index("product")["piece_kg"]).astype(float)
    castings_kg = pieces * np.fmin(piece_kg, dies["poured_kg"] / dies["cavities"])
    loss = dies["alloy"].map(plant.furnaces.groupby("alloy")["melt_loss"].mean()).astype(float).fillna(0.0)
    soonest = plant.later_shifts["start"].iloc[0]
    rows = lines[[]].assign(alloy=dies["alloy"], time=(lines["due"] - (1 + plant.safety_days) * DAY).clip(soonest))
    rows = rows.assign(charge_kg=poured_kg / (1 - loss), returns_kg=poured_kg - castings_kg, residue_kg=0.0)
    return pd.DataFrame(rows[poured_kg > 0])


def _components(plant: Plant, bought: set[str]) -> pd.DataFrame:
    """What the orders require of those items, the safety days before they must have it."""
    needs = requirements(plant)
    needs = needs[needs["product"].isin(bought) & (needs["step"] == FINISHED)]
    so_far = np.ceil(needs.groupby("product")["lacking"].cumsum() - EPS_PIECES)
    pieces = so_far - so_far.groupby(needs["product"]).shift(fill_value=0.0)
    return pd.DataFrame({"item": needs["product"], "time": needs["due"] - plant.safety_days * DAY, "quantity": pieces})
