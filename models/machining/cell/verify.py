"""Put a cell plan back into the paper's equations, as they are printed."""

import pandas as pd

from meltplan.models.machining.settings import CellSettings
from meltplan.models.machining.study import Result, Tables, require, require_equal

KEY = ["part", "route", "station", "nth"]
TOLERANCE = 1e-5


def verify(tables: Tables, settings: CellSettings, result: Result) -> None:
    parts = result.tables["parts"].set_index("part")
    steps = _planned_steps(tables["operations"], result.tables["operations"])
    _check_parts(tables["parts"].set_index("part"), parts, settings, result)
    shortest = steps["time_min"].fillna(steps["base_time"])
    longest = steps["time_max"].fillna(steps["base_time"]).fillna(shortest)
    if settings.optimise == "none":
        shortest = longest = steps["base_time"].fillna(shortest)
    require(steps["time"].between(shortest, longest).all(), "every time is within its range")
    shares = steps.drop_duplicates(["part", "route"]).groupby("part")["route_share"].sum()
    require(((shares - 1).abs() < TOLERANCE).all() and (steps["route_share"] >= 0).all(), "route shares add up to 1")

    flow = steps["part"].map(parts["per_hour"]) / 60 * steps["route_share"] * steps["visits"]  # equation 12
    present = flow * (steps["time"] + steps["wait_min"])  # 14, 15 and 17
    work = present * steps["time"]
    own_work = work.groupby([steps["part"], steps["station"]]).transform("sum")
    single = steps["station"].map(tables["stations"].set_index("station")["queue"]) == "fcfs"
    wait = (work.groupby(steps["station"]).transform("sum") - own_work / steps["part"].map(parts["pallets"])) * single
    require(((wait - steps["wait_min"]).abs() <= TOLERANCE * (1 + wait)).all(), "the waits solve equation 16")
    pallets = present.groupby(steps["part"]).sum() + parts["per_hour"] / 60 * parts["release_delay_min"]
    require(((pallets / parts["pallets"] - 1).abs() <= TOLERANCE).all(), "the rates solve equation 13")
    if settings.optimise != "none":
        busy = (flow * steps["time"] * single).groupby(steps["station"]).sum()
        require(busy.max() <= 1 + TOLERANCE, "no station is more than fully busy")  # 22
    tools = steps["alpha"] * steps["time"].where(steps["alpha"] > 0, 1) ** -steps["beta"]
    require_equal(result.cost, 60 * (flow * tools).sum(), "the cost")  # 11


def _planned_steps(given: pd.DataFrame, planned: pd.DataFrame) -> pd.DataFrame:
    """The user's operations on each planned route, beside the plan for them."""
    given, planned = (table.assign(nth=table.groupby(KEY[:3]).cumcount()) for table in (given, planned))
    given = given.merge(planned[KEY[:2]].drop_duplicates())
    steps = given.merge(planned[[*KEY, "route_share", "time", "wait_min"]], on=KEY)
    require(len(steps) == len(given) == len(planned), "a route has all of its operations and no other")
    return steps


def _check_parts(given: pd.DataFrame, parts: pd.DataFrame, settings: CellSettings, result: Result) -> None:
    given = given[given["target_per_hour"] != 0]
    made = set(result.tables["operations"]["part"])
    require(list(given.index) == list(parts.index) and made == set(given.index), "every part is planned")
    if settings.pallet_budget is None:
        require((parts["pallets"] == given["pallets"]).all(), "each part has its own pallets")
    else:
        require(parts["pallets"].sum() == settings.pallet_budget, "the pallets add up to the budget")
    missed = (parts["per_hour"] < given["target_per_hour"] * 0.999).any()
    require(not missed or result.status == "unreachable", "every target is met")
