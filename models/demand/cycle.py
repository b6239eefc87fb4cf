"""What follows from a plant's own costs: how long a good lot lasts, how far to plan, and the price of change."""

import math
from collections import defaultdict
from dataclasses import replace

import pandas as pd

from meltplan.models.calendar import DAY
from meltplan.models.casting.demand import open_orders
from meltplan.models.casting.toolings import tooling_table
from meltplan.models.demand.lines import with_open_demand
from meltplan.models.demand.schedules import Schedules
from meltplan.models.plant import Plant
from meltplan.models.steps.routes import Routes, with_families
from meltplan.models.tables import PRODUCTS

MOST_DAYS = 70
CHANGE_SHARE = 0.3  # of the usual set-up's cost
LEAST_DAYS_SEEN = 14  # over which the orders give a rate


def with_lot_days(plant: Plant) -> Plant:
    return replace(plant, lot_days=days) if (days := lot_days(plant)) != plant.lot_days else plant


def lot_days(plant: Plant) -> int:
    """The economic order interval, in whole weeks, if all products shared one: for the dies, or with the stations.

    It is 0 unless the plant has a weekly pattern, and states the holding_cost of most of what it has to make.
    """
    holding = plant.products.set_index("product")["holding_cost"]
    is_stated = holding != PRODUCTS.readable["holding_cost"].default
    if not (plant.has_pattern and is_stated.any()):
        return 0
    routes = Routes(plant)
    sold, made = _daily_pieces(plant, routes)
    if not len(made) or is_stated[made.index].mean() <= 0.5:
        return 0
    die_changes, setups = (costs.sum() for costs in _setup_costs(plant, made.index))
    stages = [(die_changes, made[made.index.isin(routes.cast)]), (die_changes + setups, sold)]
    days = max(math.sqrt(2 * cost / max(pieces @ holding[pieces.index], 1e-9)) for cost, pieces in stages)
    return 7 * round(min(days, MOST_DAYS) / 7)


def _setup_costs(plant: Plant, products: pd.Index) -> tuple["pd.Series[float]", "pd.Series[float]"]:
    """Of each tooling and of each family at the stations that these products need."""
    dies, steps = tooling_table(plant), with_families(plant.steps.dropna(subset="station"))
    dies = dies[dies["product"].isin(products) & dies["product"].isin(plant.routings["product"])]
    setups = steps[steps["product"].isin(products)].groupby("family")["setup_cost"].min()
    return dies.drop_duplicates("product").drop_duplicates("tooling")["setup_cost"], setups[setups > 0]


def _daily_pieces(plant: Plant, routes: Routes) -> tuple["pd.Series[float]", "pd.Series[float]"]:
    """By product: what is sold in a day, and that with what goes into other products."""
    lines, first = open_orders(plant), plant.shifts["start"].iloc[0]
    lines = lines[lines["due"] <= first + MOST_DAYS * DAY]
    days = max([LEAST_DAYS_SEEN, *((lines["due"].nlargest(1) - first) / DAY)])
    sold = lines.groupby("product")["pieces"].sum() / days
    made = defaultdict(float, sold.to_dict())
    for product in dict.fromkeys(place.product for place in reversed(routes.places)):
        for source, each in routes.components.get(product, {}).items():
            made[source.product] += each * made[product]
    return sold, pd.Series({product: pieces for product, pieces in made.items() if pieces}, dtype=float)


def with_settings_from_costs(plant: Plant, as_of: pd.Timestamp) -> Plant:
    """The plant with values of its own for those settings that its user has left blank."""
    stated = plant.settings.model_fields_set
    if plant.has_steps:
        return plant if "change_cost" in stated else _with_change_cost(plant)
    return plant if "horizon_days" in stated else _with_horizon_for_a_lot(plant, as_of)


def _with_change_cost(plant: Plant) -> Plant:
    """Where set-ups are dear, the search of all stages would rearrange tomorrow for a small share of one."""
    price = CHANGE_SHARE * pd.concat(_setup_costs(plant, pd.Index(plant.products["product"]))).mean()
    return plant.with_settings(change_cost=round(price)) if price > plant.settings.change_cost else plant


def _with_horizon_for_a_lot(plant: Plant, as_of: pd.Timestamp) -> Plant:
    """A foundry with schedules or forecasts plans as many days as a lot lasts.

    An order book thins out too soon for that to pay. A plant with steps plans its later lots in any case.
    """
    if plant.releases.empty and plant.forecasts.empty:
        return plant
    ahead = plant.shifts[plant.shifts["start"] >= as_of]
    days = lot_days(with_open_demand(Schedules.of(replace(plant, shifts=ahead), as_of))) if len(ahead) else 0
    if days <= plant.settings.horizon_days:
        return plant
    joins = plant.later_shifts["start"] < (as_of + days * DAY).ceil("D")
    joins.iloc[-1] = False  # by which it is still known to have a pattern
    return replace(
        plant.with_settings(horizon_days=days),
        shifts=pd.concat([plant.shifts, plant.later_shifts[joins]], ignore_index=True),
        later_shifts=plant.later_shifts[~joins].reset_index(drop=True),
    )
