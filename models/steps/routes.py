"""The steps that each product takes from casting to finished piece."""

from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from meltplan.models.plant import Plant
from meltplan.models.tables import STEPS


class Step(NamedTuple):
    number: int  # from 1
    name: str
    station: str | None
    cycle_min: float  # for each piece that enters it
    lead_min: float  # by the clock, after the work
    scrap_rate: float
    onward_yield: float  # the share of the pieces that enter it that get through all the steps


Route = tuple[Step, ...]


def routes(plant: Plant) -> dict[str, Route]:
    """Of the products that have steps."""
    found: dict[str, Route] = {}
    for row in plant.steps.sort_values("step").to_dict("records")[::-1]:
        later, station = found.get(row["product"], ()), None if pd.isna(row["station"]) else row["station"]
        name = (station or f"step {row['step']}") if pd.isna(row["name"]) else row["name"]
        kept = (1 - row["scrap_rate"]) * onward_yield(later, 1)
        step = Step(row["step"], name, station, row["cycle_min"], 60 * row["lead_hours"], row["scrap_rate"], kept)
        found[row["product"]] = (step, *later)
    return found


def onward_yield(route: Route, step: int) -> float:
    """Of pieces that wait for this step. Those past the last one are finished."""
    return route[step - 1].onward_yield if step <= len(route) else 1.0


def yields(plant: Plant) -> "pd.Series[float]":
    """By product: finished pieces for each good casting."""
    kept = (1 - plant.steps["scrap_rate"]).groupby(plant.steps["product"]).prod()
    return kept.reindex(plant.products["product"], fill_value=1.0)


def with_last_step(plant: Plant, steps: pd.DataFrame) -> Plant:
    """`steps` has a row for each of some products, without its number."""
    number = steps["product"].map(plant.steps["product"].value_counts()).fillna(0) + 1
    return replace(plant, steps=pd.concat([plant.steps, STEPS.complete(steps.assign(step=number))], ignore_index=True))
