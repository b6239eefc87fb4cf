"""What the studies hand to the plan: the minutes, speeds and scrap of the steps."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from meltplan.models.machining.speed.jobs import build_jobs
from meltplan.models.plant import Plant
from meltplan.models.tables import STEPS

STEP_NAME = "machining"


def feeds_a_step(plant: Plant, jobs: pd.DataFrame) -> "pd.Series[bool]":
    """Which jobs have the name of a step of their product. The plan has their work, and the night's study does not."""
    steps = pd.MultiIndex.from_frame(plant.steps[["product", "name"]])
    return pd.Series(
        pd.MultiIndex.from_frame(jobs[["product", "job"]]).isin(steps) & jobs["product"].notna(), jobs.index
    )


def with_studies(
    plant: Plant, yields: Mapping[str, float], sequence: pd.DataFrame, operations: pd.DataFrame, jobs: pd.DataFrame
) -> Plant:
    """The steps with what the studies say of them: minutes, a faster speed and its price, and the tolerances' scrap.

    A step's own minutes and speeds stand. A cast product that has no such step gets a last one, with no station, which
    loses the scrap and takes its jobs' `lead_hours`. Its stock counts castings, which are taken to be machined in time.
    """
    steps, studied = plant.steps, pd.Series(False, plant.steps.index)
    for study, table in ((_from_features, sequence), (_from_jobs, jobs), (_from_the_cell, operations)):
        facts = study(steps, table)
        faster = steps["fastest_min"].isna() & (
            facts["fastest_min"] < steps["cycle_min"].replace(0, np.nan).fillna(facts["cycle_min"])
        )
        studied |= facts.notna().any(axis=1)
        steps = steps.assign(
            **{
                name: steps[name].replace(0, np.nan).fillna(facts[name]).fillna(0.0)
                for name in ("cycle_min", "setup_min")
            },
            **{name: steps[name].mask(faster, facts[name]) for name in ("fastest_min", "speed_cost")},
        )
    kept = pd.Series(yields, dtype=float)
    studied |= steps["name"] == STEP_NAME
    studied |= steps["product"].isin(plant.bom["product"]) & ~steps["product"].isin(steps["product"][studied])
    last = steps["step"] == steps["product"].map(steps[studied].groupby("product")["step"].max())
    steps = steps.assign(
        scrap_rate=1 - (1 - steps["scrap_rate"]) * steps["product"].map(kept).where(last).astype(float).fillna(1.0)
    )
    kept, jobs = kept[~kept.index.isin(steps["product"][last])], jobs[~feeds_a_step(plant, jobs)]
    hours = jobs.groupby("product")["lead_hours"].max()
    added = (
        pd.DataFrame({"scrap_rate": 1 - kept[kept < 1], "lead_hours": hours[hours > 0]})
        .rename_axis("product")
        .reset_index()
    )
    added = added.assign(
        name=STEP_NAME, step=added["product"].map(steps.groupby("product")["step"].max()).astype(float).fillna(0) + 1
    )
    stock = plant.products["stock"] * plant.products["product"].map(kept).astype(float).fillna(1.0)
    steps = pd.concat([steps, STEPS.complete(added)], ignore_index=True)
    return replace(plant, products=plant.products.assign(stock=stock), steps=steps)


def _facts(steps: pd.DataFrame, **columns: pd.Series) -> pd.DataFrame:
    return (
        pd.DataFrame(columns, steps.index)
        .reindex(columns=["cycle_min", "setup_min", "fastest_min", "speed_cost"])
        .astype(float)
    )


def _from_features(steps: pd.DataFrame, sequence: pd.DataFrame) -> pd.DataFrame:
    visits = steps.assign(part=steps["product"], route="", visits=1, time_min=0, time_max=1)
    visits["base_time"] = steps["cycle_min"].mask((steps["cycle_min"] == 0) & steps["station"].notna())
    filled = with_feature_times(visits, sequence)["base_time"] if len(sequence) else visits["base_time"]
    return _facts(steps, cycle_min=filled.where(visits["base_time"].isna()))


def _from_jobs(steps: pd.DataFrame, jobs: pd.DataFrame) -> pd.DataFrame:
    """The usual speed is the lowest, which has no failures."""
    own = (
        steps[["product", "name"]]
        .merge(jobs.dropna(subset="product").rename(columns={"job": "name"}), how="left")
        .set_axis(steps.index)
    )
    one = pd.DataFrame(build_jobs(own.assign(quantity=1, setup_min=0)), steps.index)
    return _facts(
        steps,
        cycle_min=one["longest"],
        setup_min=own["setup_min"],
        fastest_min=one["shortest"],
        speed_cost=own["failure_cost"],
    )


def _from_the_cell(steps: pd.DataFrame, operations: pd.DataFrame) -> pd.DataFrame:
    """The price of the shortest time is what it adds to the cost of the tools."""
    visits = operations.rename(columns={"part": "product"}).drop_duplicates(["product", "station"])
    own = steps[["product", "station"]].merge(visits, how="left").set_axis(steps.index)
    usual = (steps["cycle_min"].replace(0, np.nan) / own["visits"]).fillna(own["base_time"])
    tools = own["visits"] * own["alpha"] * (own["time_min"] ** -own["beta"] - usual ** -own["beta"])
    return _facts(steps, cycle_min=own["visits"] * usual, fastest_min=own["visits"] * own["time_min"], speed_cost=tools)


def with_feature_times(operations: pd.DataFrame, sequence: pd.DataFrame) -> pd.DataFrame:
    """Fill blank base times with the minutes that the part's feature plan spends on that machine.

    If the features name no machine, the whole plan goes to a route's only open operation.
    """
    minutes = sequence["time_min"] + sequence["change_min"]
    on_machine = minutes.groupby([sequence["part"], sequence["machine"]]).sum()
    anywhere = minutes[sequence["machine"].isna()].groupby(sequence["part"]).sum()
    wanting = operations["base_time"].isna() & (operations["time_min"] != operations["time_max"])
    alone = wanting.groupby([operations["part"], operations["route"]]).transform("sum") == 1
    places = zip(operations["part"], operations["station"], strict=True)
    supplied = pd.Series([on_machine.get(place) for place in places], operations.index, float)
    supplied = supplied.fillna(operations["part"].map(anywhere).astype(float).where(alone))
    return operations.assign(base_time=operations["base_time"].mask(wanting, supplied / operations["visits"].clip(1)))
