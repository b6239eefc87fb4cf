"""How far each customer's schedules can be trusted, and the stock that covers the rest."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from statistics import NormalDist

import numpy as np
import pandas as pd

from meltplan.models.calendar import DAY_MIN, WEEK
from meltplan.models.demand.schedules import RELEASE, SCHEDULE, Schedules
from meltplan.models.plant import Plant
from meltplan.models.settings import USUAL_SERVICE_LEVEL
from meltplan.models.steps.requirements import passage_min
from meltplan.models.steps.routes import Routes

WEEKS = np.arange(1, 9)  # ahead, through which a release is compared with what came of it
LEAST_RELEASES = 4  # of a customer, whose outcome is known. With fewer, its forecast is believed
DAYS_TO_CAST, DAYS_AT_A_STATION = 3.0, 1.0  # from learning of more pieces to having them
ERRORS = {"customer": "str", "weeks": "int64", "releases": "int64", "overstated": "float64", "spread": "float64"}


@lru_cache(maxsize=1)
def forecast_errors(schedules: Schedules) -> pd.DataFrame:
    """By customer, for the first so many `weeks` of its releases: how they compare with what was called off in the end.

    They were `overstated` by that share on average, and a product's error has that `spread` (standard deviation)
    around it. Both are shares of a product's usual requirement in so many weeks.
    """
    if not (schedules.releases["age"] >= LEAST_RELEASES - 1).any():
        return pd.DataFrame(columns=list(ERRORS)).astype(ERRORS)
    rows = _shown_and_called_off(schedules).join(weekly_pieces(schedules).rename("weekly"), on=SCHEDULE)
    rows = rows[rows["weekly"] > 0]
    usual, error = rows["weekly"] * rows["weeks"], rows["shown"] - rows["called_off"]
    groups = rows.assign(usual=usual, error=error, squared=error**2 / usual).groupby(["customer", "weeks"])
    sums = groups[["usual", "error", "squared"]].sum().assign(releases=groups["issued"].nunique())
    overstated = sums["error"] / sums["usual"]
    errors = sums.assign(overstated=overstated, spread=(sums["squared"] / sums["usual"] - overstated**2).clip(0) ** 0.5)
    return errors[errors["releases"] >= LEAST_RELEASES].reset_index()[list(ERRORS)].astype(ERRORS)


@lru_cache(maxsize=1)
def weekly_pieces(schedules: Schedules) -> "pd.Series[float]":
    """By schedule: what it usually calls for in a week, from its first release to some weeks after its last."""
    lines = schedules.called_off
    near = lines[lines["due"].between(lines["issued"], lines["issued"] + len(WEEKS) * WEEK)].groupby(SCHEDULE)
    weeks = np.maximum(np.ceil(pd.to_timedelta(near["due"].max() - near["issued"].min()) / WEEK), 1)
    return pd.Series(near["quantity"].sum() / weeks)


def _shown_and_called_off(schedules: Schedules) -> pd.DataFrame:
    """For each release and each number of `weeks` that it covers and that have passed."""
    lines = schedules.releases.assign(day=schedules.releases["issued"].dt.normalize())
    heads = lines.groupby(RELEASE, as_index=False).agg(day=("day", "first"), last_due=("due", "max"))
    rows = heads.merge(pd.DataFrame({"weeks": WEEKS}), how="cross")
    rows["until"] = (rows["day"] + rows["weeks"] * WEEK).astype(rows["day"].dtype)
    known_until = rows.groupby(SCHEDULE)["day"].transform("max") + WEEK
    rows = rows[(rows["until"] <= known_until) & (rows["until"] < rows["last_due"] + WEEK)].reset_index(drop=True)

    def due_within(table: pd.DataFrame, key: list[str]) -> "pd.Series[float]":
        totals = table[[*key, "due"]].assign(total=table.groupby(key)["quantity"].cumsum())
        totals, ends = totals.sort_values("due", kind="stable"), []
        for edge in ("day", "until"):
            in_order = rows.sort_values(edge)
            found = pd.merge_asof(in_order, totals, left_on=edge, right_on="due", by=key)
            ends.append(found["total"].fillna(0.0).set_axis(in_order.index))
        return ends[1] - ends[0]

    return rows.assign(shown=due_within(lines, RELEASE), called_off=due_within(schedules.called_off, SCHEDULE))


def with_buffers(plant: Plant, schedules: Schedules) -> Plant:
    """The plant with at least the `safety_stock` that the schedules' errors call for."""
    if (errors := forecast_errors(schedules)).empty:
        return plant
    stated, learnt = plant.products["safety_stock"], plant.products["product"].map(buffers(plant, schedules, errors))
    return replace(plant, products=plant.products.assign(safety_stock=np.fmax(stated, learnt.astype(float))))


def buffers(plant: Plant, schedules: Schedules, errors: pd.DataFrame) -> dict[str, float]:
    """By product: pieces for the rises that come with too little notice to make it and keep the safety days.

    A part holds only what its own steps could not answer in time. The rest is held as its casting, which costs less,
    and where the errors of the variants partly cancel.
    """
    routes, level = Routes(plant), plant.settings.service_level or USUAL_SERVICE_LEVEL
    weekly, by_customer = weekly_pieces(schedules), dict(iter(errors.groupby("customer")))
    issues = schedules.releases.drop_duplicates(RELEASE)
    interval_days = (
        pd.to_timedelta(issues.groupby(SCHEDULE)["issued"].diff()).dt.days.groupby(issues["customer"]).median()
    )
    mean, variance = defaultdict[str, float](float), defaultdict[str, float](float)
    for customer, product, transit_days in schedules.in_force.reset_index()[[*SCHEDULE, "transit_days"]].to_numpy():
        if (own := by_customer.get(customer)) is None:
            continue
        notice_days = interval_days[customer] + transit_days + plant.safety_days * 7 / 5
        for item, each, days in _stages(routes, product, 1.0, notice_days):
            pieces = each * weekly.get((customer, product), 0.0)
            mean[item] -= pieces * np.interp(days / 7, own["weeks"], own["weeks"] * own["overstated"])
            variance[item] += pieces**2 * np.interp(days / 7, own["weeks"], (own["weeks"] * own["spread"]) ** 2)
    found, downstream = dict[str, float](), defaultdict[str, float](float)
    for product in dict.fromkeys(place.product for place in reversed(routes.places)):
        wanted = mean[product] + NormalDist().inv_cdf(level) * variance[product] ** 0.5
        found[product] = float(np.round(max(wanted - downstream[product], 0)))
        for source, each in routes.components.get(product, {}).items():
            downstream[source.product] += each * (found[product] + downstream[product])
    return found


def _stages(routes: Routes, product: str, each: float, days: float) -> Iterator[tuple[str, float, float]]:
    """The product and each that it is made of: the pieces in one that is sold, and the days that its buffer covers."""
    steps = routes.of.get(product, [])
    days += sum(DAYS_AT_A_STATION + passage_min(step, 0, 1) / DAY_MIN for step in steps)
    if product in routes.cast or steps:
        yield product, each, days + DAYS_TO_CAST * (product in routes.cast)
    for source, quantity in routes.components.get(product, {}).items():
        yield from _stages(routes, source.product, each * quantity, days)
