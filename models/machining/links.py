"""From melt to finished part: what each study and the casting plan hand to one another."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from meltplan.models.casting.demand import open_orders
from meltplan.models.casting.problem import Floats
from meltplan.models.outcome.orders import ready_lines, serve_orders
from meltplan.models.plant import Plant
from meltplan.models.steps.backward import foundry
from meltplan.models.steps.clock import MINUTE, Clock, clock_times, shift_spans
from meltplan.models.steps.routes import with_last_step

STEP_NAME = "machining"
ROUNDING_MIN = 1e-4  # a job that touches a break starts after it, and ends before it
LEAST_YIELD = 0.1  # a lower one is taken for a mistake, and must not flood the foundry


class Finishing(NamedTuple):
    jobs: pd.DataFrame
    waiting: list[str]  # left out, as their castings are not all planned
    done: list[str]  # left out, as they are past due and their castings were there


def with_machining_step(plant: Plant, yields: Mapping[str, float], jobs: pd.DataFrame) -> Plant:
    """Machining is a product's last step: it loses what the tolerances scrap, and takes its jobs' `lead_hours`.

    The stock of such a product counts castings, which are taken to be machined in time.
    """
    kept, hours = pd.Series(yields, dtype=float), jobs.groupby("product")["lead_hours"].max()
    steps = pd.DataFrame({"scrap_rate": 1 - kept[kept < 1], "lead_hours": hours[hours > 0]}).assign(name=STEP_NAME)
    if steps.empty:
        return plant
    stock = plant.products["stock"] * plant.products["product"].map(kept).fillna(1.0)
    plant = replace(plant, products=plant.products.assign(stock=stock))
    return with_last_step(plant, steps.rename_axis("product").reset_index())


def castings_needed(plant: Plant, yields: Mapping[str, float]) -> pd.DataFrame:
    """For each machined product: the parts on open orders, and the castings that they take."""
    orders = open_orders(plant).sort_index()
    lines = orders[["product"]].assign(
        **{"yield": orders["product"].map(yields).astype(float)}, ordered=orders["quantity"]
    )
    needed = lines.groupby(["product", "yield"], as_index=False, sort=False).sum()
    return needed.assign(castings=np.ceil(needed["ordered"] / needed["yield"] - 1e-9))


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


def with_targets(parts: pd.DataFrame, plant: Plant, supply: Floats) -> pd.DataFrame:
    """A part that is a product must pass the cell as fast as it is cast, on average over the shifts' minutes."""
    hours = max(plant.shifts["minutes"].sum(), 1) / 60
    cast = pd.Series(supply[:, -1] - foundry(plant).products["stock"].to_numpy(), plant.products["product"])
    rates = parts["part"].map(cast).astype(float).fillna(0) / hours
    return parts.assign(
        target_per_hour=parts["target_per_hour"].mask(parts["part"].isin(plant.products["product"]), rates)
    )


def finishing_jobs(jobs: pd.DataFrame, plant: Plant, supply: Floats) -> Finishing:
    """Tonight's jobs on the clock of working minutes.

    A job that names a product is released when its castings are ready. With no due_min, it stands for one job for
    each order of the product that falls due in the horizon.
    """
    linked, per_order = jobs["product"].notna(), jobs["due_min"].isna()
    orders = _released(plant, supply)
    orders = orders.loc[orders["status"] != "outside", ["order", "product", "pieces", "due", "ready"]]
    ordered = jobs[per_order].merge(orders, on="product")
    ordered = ordered.assign(
        job=_distinct(ordered["job"] + " for " + ordered["order"]),
        quantity=np.ceil(ordered["pieces"] - 1e-9).clip(1),
        due_min=working_minutes(plant.shifts, ordered["due"]),
    )
    now = plant.shifts["start"].iloc[0]
    done = (ordered["due"] <= now) & (ordered["ready"] <= now)
    dated = jobs[linked & ~per_order].sort_values("due_min", kind="stable")
    cast = pd.concat([ordered[~done], dated.assign(ready=_ready_times(dated, plant, supply))], ignore_index=True)
    missing = cast["ready"].isna()
    cast = cast.assign(release_min=np.maximum(cast["release_min"], working_minutes(plant.shifts, cast["ready"])))
    tonight = pd.concat([jobs[~linked], cast.loc[~missing, jobs.columns]], ignore_index=True)
    tonight["job"] = _distinct(tonight["job"])
    return Finishing(tonight, cast["job"][missing].tolist(), ordered["job"][done].tolist())


def working_minutes(shifts: pd.DataFrame, times: pd.Series) -> pd.Series:
    """Minutes worked from the first shift's start. Before it, every minute counts."""
    minutes = (times - shifts["start"].iloc[0]) / MINUTE
    return pd.Series(minutes.map(Clock(shift_spans(shifts)).worked_by, na_action="ignore"), dtype=float).round(6)


def with_clock_times(plan: pd.DataFrame, shifts: pd.DataFrame) -> pd.DataFrame:
    """A speed plan with each job's start and end on the plant's clock."""
    clock, zero = Clock(shift_spans(shifts)), shifts["start"].iloc[0]
    start_min, end_min = plan["start_min"] + ROUNDING_MIN, plan["end_min"] - ROUNDING_MIN
    return plan.assign(
        start=clock_times(zero, start_min.map(clock.start_of)), end=clock_times(zero, end_min.map(clock.end_of))
    )


def _released(plant: Plant, supply: Floats) -> pd.DataFrame:
    """The open lines, each `ready` when its pieces reach machining, with as many `pieces` as go in."""
    lines = ready_lines(plant, supply)
    last = plant.steps[plant.steps["name"] == STEP_NAME].drop_duplicates("product", keep="last").set_index("product")
    last = last[["scrap_rate", "lead_hours"]].reindex(lines["product"]).fillna(0.0).set_axis(lines.index)
    ready = lines["ready"] - pd.to_timedelta(last["lead_hours"], unit="h").dt.round("s")
    pieces = lines["pieces"] / (1 - last["scrap_rate"])
    return lines.assign(ready=ready.clip(lower=plant.shifts["start"].iloc[0]), pieces=pieces)


def _ready_times(jobs: pd.DataFrame, plant: Plant, supply: Floats) -> pd.Series:
    """When there are castings enough for each job and for those due before it."""
    wants = jobs[["product", "quantity"]].assign(
        due=plant.shifts["end"].iloc[0], delivered=0, status="open", priority=1
    )
    return serve_orders(replace(foundry(plant), orders=wants), supply)["ready"]


def _distinct(names: pd.Series) -> pd.Series:
    """An order may have several lines of one product."""
    nth = names.groupby(names).cumcount() + 1
    return names.where(nth == 1, names + " (" + nth.astype("str") + ")")
