"""Past the horizon, in coarse periods: what must be built ahead, when far orders are ready, and the load by week."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from meltplan.models.calendar import DAY, Calendar, week_of
from meltplan.models.casting.build import build_problem
from meltplan.models.casting.demand import USUAL_PRIORITY, Demand, in_due_shifts, open_orders, serve
from meltplan.models.casting.lp.aggregate import AggregatePlan, aggregate_lp, period_ends
from meltplan.models.casting.problem import CREW, NEGLIGIBLE_PIECES, NONE, Floats, Problem, number_of
from meltplan.models.planning.draws import required_castings
from meltplan.models.plant import Plant
from meltplan.models.steps.requirements import requirements
from meltplan.models.steps.routes import Place, Routes

TAIL = 28 * DAY  # planned after the last order's due date, so that a late one still gets a date
STRETCH = 2.0  # periods are shortest just after the horizon
LEAST_HOLDING = 1e-5  # of the late cost, so that nothing is built sooner than it must be
ENQUIRY_PRIORITY = 1e5  # gives way to every order and every buffer
LOAD = {"period_start": "datetime64[us]", "resource": "str", "unit": "str"} | dict.fromkeys(
    ("available", "needed", "planned"), "float64"
)


@dataclass(frozen=True, eq=False)
class Outlook:
    orders: (
        pd.DataFrame
    )  # ready, status, days_late and late_pieces of the lines past the horizon, by row of `plant.orders`
    load: pd.DataFrame


class Extended(NamedTuple):
    """The foundry over later shifts."""

    plant: Plant
    demand: Demand


def far_lines(plant: Plant, lines: pd.DataFrame) -> pd.DataFrame:
    """Those that fall due after the horizon and within the look-ahead."""
    reach = plant.shifts["end"].iloc[-1] + plant.settings.look_ahead_days * DAY
    past_horizon = (lines["due_shift"] == NONE) & (lines["calendar_shift"] != NONE)
    return lines.loc[past_horizon & lines["due"].le(reach)]


def with_build_ahead(plant: Plant) -> Plant:
    """The plant with the stock that it needs at the horizon's end, for orders that later shifts have no room for."""
    plant = replace(plant, build_ahead=plant.build_ahead[:0], castings_ahead=plant.castings_ahead[:0])
    demand, last = required_castings(plant), len(plant.shifts) - 1
    if (far := far_lines(plant, demand.lines)).empty:
        return plant
    problem, coarse = _solve(_extended(plant, demand, far["due"].max(), first=0), horizon=last)
    if coarse is None:
        return plant
    supply, stock = coarse.supply[:, np.searchsorted(coarse.ends, last)], problem.products["stock"]
    wanted = (problem.due_so_far + problem.buffers)[:, last]
    # Less than a set-up's worth is within the LP's own error, and must not cause a die change.
    worth = np.full(len(stock), np.inf)
    outputs = problem.outputs
    shots = (problem.least_setup_min / problem.modes["cycle_min"])[outputs["mode"]]
    np.minimum.at(worth, outputs["product"], np.maximum(shots, 1) * outputs["good_per_shot"])
    pieces = pd.Series(np.ceil(np.minimum(supply, problem.due_so_far[:, -1]) - wanted - 1e-6), problem.product_names)
    return with_pieces_ahead(plant, pieces[(supply - np.maximum(wanted, stock) >= worth) & (pieces > 0)])


def with_pieces_ahead(plant: Plant, pieces: "pd.Series[float]") -> Plant:
    """The plant that is to have so many castings of each product at the horizon's end."""
    for_steps = pieces.index.isin([*plant.steps["product"], *plant.bom["component"]])
    return replace(plant, build_ahead=pieces[~for_steps], castings_ahead=pieces[for_steps])


def outlook(plant: Plant, supply: Floats) -> Outlook:
    """What follows a plan that leaves this [product] supply of castings at the horizon's end.

    An order with steps is taken to be as early or late as its castings are.
    """
    demand, stations = required_castings(plant), _station_load(plant)
    far, nothing = far_lines(plant, demand.lines), Outlook(pd.DataFrame(), stations)
    if far.empty:
        return nothing
    later = _after(plant, demand, supply, far["due"].max())
    problem, coarse = _solve(later)
    if coarse is None:
        return nothing
    periods = np.searchsorted(coarse.ends, np.arange(len(later.plant.shifts)), side="right")
    cast = serve(*later, np.column_stack([supply, coarse.supply])[:, periods] + 1e-4).loc[far.index]
    after_casting = plant.orders["due"].reindex(cast["line"]).to_numpy() - cast["due"]
    by_line = cast.assign(
        ready=cast["ready"] + after_casting,
        late=cast["status"] != "on_time",
        late_pieces=cast["late_pieces"] / cast["per_piece"],
    ).groupby("line")
    orders = by_line[["late", "days_late", "late_pieces"]].max().assign(ready=by_line["ready"].max(skipna=False))
    load = pd.concat([_load(later.plant, problem, coarse), stations], ignore_index=True)
    return Outlook(orders.assign(status=np.where(orders.pop("late"), "late", "on_time")), load)


def with_outlook(orders: pd.DataFrame, found: Outlook) -> pd.DataFrame:
    """The order table with the far lines filled in. One that the horizon's own pieces cover keeps its ready time."""
    if found.orders.empty:
        return orders
    far = found.orders.reindex(orders.index[orders["status"] == "outside"]).reindex(orders.index)
    known = {name: far[name].fillna(orders[name]) for name in ("status", "days_late", "late_pieces")}
    return orders.assign(ready=orders["ready"].fillna(far["ready"]), **known)


def earliest_later_shift(plant: Plant, supply: Floats, product: str, quantity: float) -> pd.Series | None:
    """The first shift past the horizon by which `quantity` more pieces can be had, with no order later."""
    if not plant.has_pattern or not plant.settings.look_ahead_days:
        return None
    later, demand = _after(
        plant, required_castings(plant), supply, plant.shifts["end"].iloc[-1] + plant.settings.look_ahead_days * DAY
    )
    line = {
        "product": product,
        "pieces": quantity,
        "due": later.shifts["start"].iloc[0],
        "spare": 0.0,
        "is_early": False,
    }
    lines = pd.concat(
        [demand.lines, pd.DataFrame([line | {"weight": USUAL_PRIORITY / ENQUIRY_PRIORITY}])], ignore_index=True
    )
    problem, coarse = _solve(Extended(later, demand._replace(lines=in_due_shifts(later, lines))))
    if coarse is None:
        return None
    number = number_of(problem.product_names, product)
    due = problem.due_so_far[number, np.append(coarse.ends[1:], len(problem.shifts)) - 1]
    lacking = np.flatnonzero(due - coarse.supply[number] >= NEGLIGIBLE_PIECES)
    period = lacking[-1] + 1 if len(lacking) else 0
    return later.shifts.iloc[coarse.ends[period]] if period < len(coarse.ends) else None


def _extended(plant: Plant, demand: Demand, last_due: pd.Timestamp, first: int) -> Extended:
    """Over the calendar from shift `first`, with the lines that are due by `last_due`."""
    calendar, products = plant.calendar, demand.products
    stop = max(int((calendar["start"] < last_due + TAIL).sum()), first + 1)
    holding_cost = plant.products["holding_cost"].clip(lower=LEAST_HOLDING * products["late_cost"])
    later = replace(
        plant.with_settings(safety_days=plant.safety_days),
        products=plant.products.assign(holding_cost=holding_cost),
        shifts=calendar.iloc[first:stop].reset_index(drop=True),
        later_shifts=calendar.iloc[stop:],
        pins=plant.pins[:0],
    )
    lines = in_due_shifts(later, demand.lines[demand.lines["due"] <= last_due])
    return Extended(later, Demand(lines, products.assign(build_ahead=0.0)))


def _after(plant: Plant, demand: Demand, supply: Floats, last_due: pd.Timestamp) -> Extended:
    """Every line stays open, and all that the horizon casts joins the stock."""
    return _extended(plant, demand._replace(products=demand.products.assign(stock=supply)), last_due, len(plant.shifts))


def _solve(foundry: Extended, horizon: int = NONE) -> tuple[Problem, AggregatePlan | None]:
    """Periods end with each day and each due shift, as far as the LP's size allows. The `horizon` is cut in thirds."""
    plant = foundry.plant
    problem, days = build_problem(*foundry), plant.shifts["start"].dt.normalize()
    wanted = np.append(np.flatnonzero(days != days.shift(-1)), problem.demands["shift"])
    ends = period_ends(problem, wanted[wanted > horizon], STRETCH)
    ends = np.union1d(ends, [horizon // 3, 2 * horizon // 3, horizon]) if horizon != NONE else ends
    return problem, aggregate_lp(
        problem, ends, None if plant.settings.iterations else max(plant.settings.time_limit / 4, 10)
    )


def _load(plant: Plant, problem: Problem, coarse: AggregatePlan) -> pd.DataFrame:
    """By week: what each machine and alloy has, what the orders that fall due then need, and what the LP plans."""
    outputs, products = problem.outputs, problem.first_products
    net_due = np.diff((problem.due_so_far - problem.products["stock"][:, None]).clip(0), prepend=0)
    # Each product's orders are shared among its modes as the LP shares them.
    cast, made = coarse.shots.sum(axis=1), np.zeros(len(problem.products))
    np.add.at(made, outputs["product"], cast[outputs["mode"]] * outputs["good_per_shot"])
    needed = net_due[products] * (cast / made[products].clip(1e-9) * net_due.any(axis=1)[products])[:, None]
    period_of = np.searchsorted(coarse.ends, np.arange(len(problem.shifts)))
    planned = coarse.shots[:, period_of] / np.bincount(period_of)[period_of]
    weeks, tables = _weeks(plant.shifts["start"], plant.shifts["start"].iloc[0]), []
    for names, unit, owners, per_shot, available in (
        (problem.machine_names, "min", problem.modes["machine"], coarse.minutes_per_shot, problem.minutes),
        (problem.alloy_names, "kg", problem.modes["alloy"], problem.modes["shot_kg"], problem.budgets[:CREW]),
    ):
        use = (np.arange(len(names))[:, None] == owners) * per_shot
        amounts = {"available": available, "needed": use @ needed, "planned": use @ planned}
        slots = pd.MultiIndex.from_product([names, weeks], names=["resource", "period_start"])
        table = pd.DataFrame({name: values.ravel() for name, values in amounts.items()}, slots)
        tables.append(table.groupby(level=[1, 0], sort=False).sum().reset_index().assign(unit=unit))
    return _until_the_last_work(pd.concat(tables).query("available < inf"))


def _station_load(plant: Plant) -> pd.DataFrame:
    """By week: the minutes that each station has, and those that the orders need then, with no set-ups.

    A step's pieces are shared equally among its stations.
    """
    if not (plant.has_pattern and plant.station_names and plant.settings.look_ahead_days):
        return pd.DataFrame(columns=list(LOAD)).astype(LOAD)
    routes, first, names = Routes(plant), plant.later_shifts["start"].iloc[0], pd.Index(plant.station_names)
    needs = requirements(plant)
    needs = needs[needs["line"].isin(far_lines(plant, open_orders(plant)).index) & (needs["due"] > first)]
    rows = [
        (week, option["station"], pieces / (1 - option["scrap_rate"]) * option["cycle_min"] / len(step.options))
        for product, number, pieces, week in needs[["product", "step", "lacking"]]
        .assign(week=_weeks(needs["due"], first))
        .to_numpy()
        if (step := routes.maker.get(Place(product, number)))
        for option in step.options
    ]
    needed = (
        pd.DataFrame(rows, columns=["period_start", "resource", "needed"]).groupby(["period_start", "resource"]).sum()
    )
    calendar = Calendar(plant, plant.later_shifts, plant.later_shifts[:0])
    minutes = calendar.available_min(names)
    available = pd.DataFrame(minutes.T, columns=names).groupby(_weeks(calendar.shifts["start"], first).to_numpy()).sum()
    load = pd.Series(available.stack(), name="available").rename_axis(["period_start", "resource"]).to_frame()
    load["needed"] = load["planned"] = needed["needed"].reindex(load.index).astype(float).fillna(0.0)
    return _until_the_last_work(load.reset_index().assign(unit="min"))


def _weeks(times: "pd.Series[pd.Timestamp]", first: pd.Timestamp) -> "pd.Series[pd.Timestamp]":
    mondays = week_of(times)
    return mondays.mask(mondays < first, first.normalize())


def _until_the_last_work(load: pd.DataFrame) -> pd.DataFrame:
    last = load.loc[load["needed"] + load["planned"] > 0.5, "period_start"].max()
    load = load.loc[load["period_start"].le(last)]
    load = load.reindex(columns=list(LOAD)).astype(LOAD).reset_index(drop=True)
    return load.round({"available": 1, "needed": 1, "planned": 1})
