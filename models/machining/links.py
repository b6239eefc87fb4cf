"""What the plan hands to the studies: the rates that a cell must reach, and the jobs of the finishing machine."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from meltplan.models.calendar import DAY, Calendar
from meltplan.models.casting.demand import in_due_shifts, open_orders, serve
from meltplan.models.machining.feeds import STEP_NAME
from meltplan.models.outcome.orders import ready_lines
from meltplan.models.planning.draws import required_castings
from meltplan.models.planning.plan import Plan
from meltplan.models.plant import Plant

ROUNDING_MIN = 1e-4  # a job that touches a break starts after it, and ends before it
REPEATED = 400 * DAY  # after the last shift
LEAST_YIELD = 0.1  # a lower one is taken for a mistake, and must not flood the foundry


class Finishing(NamedTuple):
    jobs: pd.DataFrame
    waiting: list[str]  # left out, as their castings are not all planned
    done: list[str]  # left out, as they are past due and their castings were there


def castings_needed(plant: Plant, yields: Mapping[str, float]) -> pd.DataFrame:
    """For each machined product: the parts on open orders, and the castings that they take."""
    orders = open_orders(plant).sort_index()
    lines = orders[["product"]].assign(
        **{"yield": orders["product"].map(yields).astype(float)}, ordered=orders["quantity"]
    )
    needed = lines.groupby(["product", "yield"], as_index=False, sort=False).sum()
    return needed.assign(castings=np.ceil(needed["ordered"] / needed["yield"] - 1e-9))


def with_targets(parts: pd.DataFrame, plant: Plant, plan: Plan) -> pd.DataFrame:
    """A part that is a product must pass the cell as fast as it is cast or begun, on average."""
    hours, casting = max(plant.shifts["minutes"].sum(), 1) / 60, plan.casting
    begun = pd.Series(casting.problem.good_from(casting.shots).sum(axis=1), plant.products["product"])
    if (work := plan.step_plan) is not None:
        made = work[work["product"].isin(plant.bom["product"])].groupby(["product", "step"])["pieces"].sum()
        begun = begun.add(made.groupby("product").max(), fill_value=0)
    rates = parts["part"].map(begun).astype(float).fillna(0) / hours
    return parts.assign(
        target_per_hour=parts["target_per_hour"].mask(parts["part"].isin(plant.products["product"]), rates)
    )


def finishing_jobs(jobs: pd.DataFrame, plant: Plant, plan: Plan) -> Finishing:
    """Tonight's jobs on the clock of working minutes.

    A job that names a product is released when its castings are ready. With no due_min, it stands for one job for
    each order of the product that falls due in the horizon.
    """
    linked, per_order = jobs["product"].notna(), jobs["due_min"].isna()
    orders = _released(plant, plan)
    orders = orders.loc[orders["status"] != "outside", ["order", "product", "pieces", "due", "ready"]]
    ordered = jobs[per_order].merge(orders, on="product")
    ordered = ordered.assign(
        job=_distinct(ordered["job"] + " for " + ordered["order"]),
        quantity=np.ceil(ordered["pieces"] - 1e-9).clip(1),
        due_min=working_minutes(plant, ordered["due"]),
    )
    now = plant.shifts["start"].iloc[0]
    done = (ordered["due"] <= now) & (ordered["ready"] <= now)
    dated = jobs[linked & ~per_order].sort_values("due_min", kind="stable")
    cast = pd.concat([ordered[~done], dated.assign(ready=_ready_times(dated, plant, plan))], ignore_index=True)
    missing = cast["ready"].isna()
    cast = cast.assign(release_min=np.maximum(cast["release_min"], working_minutes(plant, cast["ready"])))
    tonight = pd.concat([jobs[~linked], cast.loc[~missing, jobs.columns]], ignore_index=True)
    tonight["job"] = _distinct(tonight["job"])
    return Finishing(tonight, cast["job"][missing].tolist(), ordered["job"][done].tolist())


def working_minutes(plant: Plant, times: pd.Series) -> pd.Series:
    """Minutes worked from the first shift's start. Before it, every minute counts."""
    calendar = Calendar.until(plant, plant.shifts["end"].iloc[-1] + REPEATED)
    return pd.Series(calendar.worked_min(calendar.minutes_at(times)), times.index).round(6)


def with_clock_times(plan: pd.DataFrame, plant: Plant) -> pd.DataFrame:
    """A speed plan with each job's start and end on the plant's clock."""
    calendar = Calendar.until(plant, plant.shifts["end"].iloc[-1] + REPEATED)
    edges = {"start": plan["start_min"] + ROUNDING_MIN, "end": plan["end_min"] - ROUNDING_MIN}
    return plan.assign(
        **{name: calendar.times_at(calendar.when_worked(edge.to_numpy())) for name, edge in edges.items()}
    )


def _released(plant: Plant, plan: Plan) -> pd.DataFrame:
    """The open lines, each `ready` when its pieces reach machining, with as many `pieces` as go in."""
    lines = ready_lines(plant, plan.casting.supply, plan.steps)
    last = plant.steps[plant.steps["name"] == STEP_NAME].drop_duplicates("product", keep="last").set_index("product")
    last = last[["scrap_rate", "lead_hours"]].reindex(lines["product"]).fillna(0.0).set_axis(lines.index)
    ready = lines["ready"] - pd.to_timedelta(last["lead_hours"], unit="h").dt.round("s")
    pieces = lines["pieces"] / (1 - last["scrap_rate"])
    ready = ready.clip(lower=plant.shifts["start"].iloc[0]).where(ready <= plant.shifts["end"].iloc[-1])
    return lines.assign(ready=ready, pieces=pieces)


def _ready_times(jobs: pd.DataFrame, plant: Plant, plan: Plan) -> pd.Series:
    """When there are castings enough for each job and for those due before it."""
    wants = jobs[["product"]].assign(pieces=jobs["quantity"], due=plant.shifts["end"].iloc[0], weight=1.0)
    return serve(plant, required_castings(plant)._replace(lines=in_due_shifts(plant, wants)), plan.casting.supply)[
        "ready"
    ]


def _distinct(names: pd.Series) -> pd.Series:
    """An order may have several lines of one product."""
    nth = names.groupby(names).cumcount() + 1
    return names.where(nth == 1, names + " (" + nth.astype("str") + ")")
