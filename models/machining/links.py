"""From melt to finished part: what each study and the casting plan hand to one another."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from meltplan.models.casting.outcome.orders import serve_orders
from meltplan.models.casting.problem import Floats
from meltplan.models.plant import Plant

DAY_MIN = 24 * 60
REPEATS = 10  # of the shifts; beyond that, every minute counts
LEAST_YIELD = 0.1  # a lower one is taken for a mistake, and must not flood the foundry


class Finishing(NamedTuple):
    jobs: pd.DataFrame
    waiting: list[str]  # left out, as their castings are not all planned
    done: list[str]  # left out, as they are past due and their castings were there


def castings_needed(plant: Plant, yields: Mapping[str, float]) -> tuple[Plant, pd.DataFrame]:
    """The plant with its orders in castings, not finished parts; and what that comes to for each product."""
    orders = plant.orders
    share = orders["product"].map(yields).astype(float)
    castings = np.ceil(orders["quantity"] / share - 1e-9).where(share < 1, orders["quantity"])
    delivered = (castings * (orders["delivered"] / orders["quantity"])).where(castings > orders["quantity"])
    raised = orders.assign(quantity=castings, delivered=delivered.fillna(orders["delivered"]))
    lines = pd.DataFrame(
        {"product": orders["product"], "yield": share, "ordered": orders["quantity"], "castings": castings}
    )[share.notna() & (orders["status"] == "open") & (orders["delivered"] < orders["quantity"])]
    return replace(plant, orders=raised), lines.groupby(["product", "yield"], as_index=False, sort=False).sum()


def lead_times(jobs: pd.DataFrame) -> "pd.Series[pd.Timedelta]":
    """By product: how long before an order is due its castings are wanted, if at all."""
    hours = jobs.groupby("product")["lead_hours"].max()
    return pd.to_timedelta(hours[hours > 0] * 60, unit="min").dt.round("s")


def bring_forward(plant: Plant, jobs: pd.DataFrame) -> Plant:
    """The plant with each order due when its castings are wanted for finishing."""
    due = plant.orders["due"] - _lead_of(plant.orders, jobs)
    return replace(plant, orders=plant.orders.assign(due=due.astype(plant.orders["due"].dtype)))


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
    cast = pd.Series(supply[:, -1] - plant.products["stock"].to_numpy(), plant.products["product"])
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
    orders = serve_orders(plant, supply)
    orders = orders[orders["status"] != "outside"]
    orders = orders.assign(due=orders["due"] + _lead_of(orders, jobs))[["order", "product", "pieces", "due", "ready"]]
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
    elapsed, worked = _calendar(shifts)
    minutes = (times - shifts["start"].iloc[0]) / pd.Timedelta(minutes=1)
    counted: pd.Series = np.interp(minutes, elapsed, worked) + (minutes - minutes.clip(0, elapsed[-1]))
    return counted


def with_clock_times(plan: pd.DataFrame, shifts: pd.DataFrame) -> pd.DataFrame:
    """A speed plan with each job's start and end on the plant's clock."""
    elapsed, worked = _calendar(shifts)

    def when(minutes: pd.Series) -> pd.Series:
        since = np.interp(minutes, worked, elapsed) + (minutes - worked[-1]).clip(0)
        times: pd.Series[pd.Timestamp] = shifts["start"].iloc[0] + pd.to_timedelta(since, unit="min")
        return times.dt.round("s")

    # A job that touches the gap between two shifts starts after the gap and ends before it.
    return plan.assign(start=when(plan["start_min"] + 1e-4), end=when(plan["end_min"] - 1e-4))


def _calendar(shifts: pd.DataFrame) -> tuple[list[float], list[float]]:
    """Elapsed and worked minutes at the start and the end of each shift.

    Finishing may run past the last shift, so they are taken to repeat: by the week, if they span most of one.
    """
    edges = ((shifts[["start", "end"]] - shifts["start"].iloc[0]) / pd.Timedelta(minutes=1)).to_numpy(float).ravel()
    unit = 7 * DAY_MIN if edges[-1] > 4 * DAY_MIN else DAY_MIN
    elapsed = edges + np.ceil(edges[-1] / unit) * unit * np.arange(REPEATS)[:, None]
    worked = np.repeat(np.append(0, np.tile(shifts["minutes"], REPEATS).cumsum()), 2)[1:-1]
    return elapsed.ravel().tolist(), worked.tolist()


def _lead_of(orders: pd.DataFrame, jobs: pd.DataFrame) -> pd.Series:
    leads: pd.Series = lead_times(jobs).reindex(orders["product"])
    return leads.fillna(pd.Timedelta(0)).set_axis(orders.index)


def _ready_times(jobs: pd.DataFrame, plant: Plant, supply: Floats) -> pd.Series:
    """When there are castings enough for each job and for those due before it."""
    wants = jobs[["product", "quantity"]].assign(
        due=plant.shifts["end"].iloc[0], delivered=0, status="open", priority=1
    )
    return serve_orders(replace(plant, orders=wants), supply)["ready"]


def _distinct(names: pd.Series) -> pd.Series:
    """An order may have several lines of one product."""
    nth = names.groupby(names).cumcount() + 1
    return names.where(nth == 1, names + " (" + nth.astype("str") + ")")
