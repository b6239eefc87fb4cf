"""Past the horizon, in coarse periods: what must be built ahead, when far orders are ready, and the load by week."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from meltplan.models.casting.build import build_problem
from meltplan.models.casting.demand import DAY, open_orders
from meltplan.models.casting.lp.aggregate import AggregatePlan, aggregate_lp, period_ends
from meltplan.models.casting.problem import CREW, NEGLIGIBLE_PIECES, NONE, Floats, Problem, number_of
from meltplan.models.outcome.orders import serve_orders
from meltplan.models.plant import Plant
from meltplan.models.steps.backward import foundry
from meltplan.models.tables import ORDERS

TAIL = 28 * DAY  # planned after the last order's due date, so that a late one still gets a date
STRETCH = 2.0  # periods are shortest just after the horizon
LEAST_HOLDING = 1e-5  # of the late cost, so that nothing is built sooner than it must be
ENQUIRY_PRIORITY = 1e5  # gives way to every order and every buffer
LOAD = {"period_start": "datetime64[us]", "resource": "str", "unit": "str"} | dict.fromkeys(
    ("available", "needed", "planned"), "float64"
)


@dataclass(frozen=True, eq=False)
class Outlook:
    orders: pd.DataFrame  # ready, status and days_late of the lines past the horizon, by row of `plant.orders`
    load: pd.DataFrame


def far_orders(plant: Plant) -> pd.DataFrame:
    """The `open_orders` that fall due after the horizon and within the look-ahead."""
    orders = open_orders(plant)
    reach = plant.shifts["end"].iloc[-1] + plant.settings.look_ahead_days * DAY
    past_horizon = (orders["due_shift"] == NONE) & (orders["calendar_shift"] != NONE)
    return orders.loc[past_horizon & orders["due"].le(reach)]


def with_build_ahead(plant: Plant) -> Plant:
    """The plant with the stock that it needs at the horizon's end, for orders that later shifts have no room for."""
    if (far := far_orders(casting := foundry(plant))).empty:
        return plant
    last = len(plant.shifts) - 1
    problem, coarse = _solve(_extended(casting, far["due"].max(), first=0), horizon=last)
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
    return replace(plant, build_ahead=pieces[(supply - np.maximum(wanted, stock) >= worth) & (pieces > 0)])


def outlook(plant: Plant, supply: Floats) -> Outlook:
    """What follows a plan that leaves this [product] supply at the horizon's end."""
    far, nothing = far_orders(plant), Outlook(pd.DataFrame(), pd.DataFrame(columns=list(LOAD)).astype(LOAD))
    if far.empty:
        return nothing
    later = _after(plant, supply, far["due"].max())
    problem, coarse = _solve(later)
    if coarse is None:
        return nothing
    by_shift = np.column_stack([supply, coarse.supply])[
        :, np.searchsorted(coarse.ends, np.arange(len(later.shifts)), side="right")
    ]
    orders = serve_orders(later, by_shift + 1e-4).loc[
        far.index, ["ready", "status", "days_late", "late_pieces", "ready_shift"]
    ]
    return Outlook(orders.assign(status=orders["status"].replace("short", "late")), _load(later, problem, coarse))


def with_outlook(orders: pd.DataFrame, found: Outlook) -> pd.DataFrame:
    """The order table with the far lines filled in. One that the horizon's own pieces cover keeps its ready time."""
    if found.orders.empty:
        return orders
    far = found.orders.reindex(orders.index)
    known = {name: far[name].fillna(orders[name]) for name in ("status", "days_late", "late_pieces")}
    return orders.assign(ready=orders["ready"].fillna(far["ready"]), **known)


def earliest_later_shift(plant: Plant, supply: Floats, product: str, quantity: float) -> pd.Series | None:
    """The first shift past the horizon by which `quantity` more pieces can be had, with no order later."""
    if not plant.has_pattern or not plant.settings.look_ahead_days:
        return None
    later = _after(plant, supply, plant.shifts["end"].iloc[-1] + plant.settings.look_ahead_days * DAY)
    line = {"order": "", "product": product, "quantity": quantity, "due": later.shifts["start"].iloc[0]}
    enquiry = ORDERS.complete([line | {"priority": ENQUIRY_PRIORITY}]).set_axis([len(plant.orders)])
    problem, coarse = _solve(replace(later, orders=pd.concat([later.orders, enquiry])))
    if coarse is None:
        return None
    number = number_of(problem.product_names, product)
    due = problem.due_so_far[number, np.append(coarse.ends[1:], len(problem.shifts)) - 1]
    lacking = np.flatnonzero(due - coarse.supply[number] >= NEGLIGIBLE_PIECES)
    period = lacking[-1] + 1 if len(lacking) else 0
    return later.shifts.iloc[coarse.ends[period]] if period < len(coarse.ends) else None


def _extended(plant: Plant, last_due: pd.Timestamp, first: int) -> Plant:
    """The plant over its calendar from shift `first`, with the orders that are due by `last_due`."""
    calendar = plant.calendar
    stop = max(int((calendar["start"] < last_due + TAIL).sum()), first + 1)
    return replace(
        plant.with_settings(safety_days=plant.safety_days),
        products=plant.products.assign(
            safety_cost=plant.safety_costs,
            holding_cost=plant.products["holding_cost"].clip(lower=LEAST_HOLDING * plant.products["late_cost"]),
        ),
        shifts=calendar.iloc[first:stop].reset_index(drop=True),
        later_shifts=calendar.iloc[stop:],
        orders=plant.orders[plant.orders["due"] <= last_due],
        pins=plant.pins[:0],
        build_ahead=plant.build_ahead[:0],
    )


def _after(plant: Plant, supply: Floats, last_due: pd.Timestamp) -> Plant:
    """Every order stays open, and all that the horizon casts joins the stock."""
    return _extended(replace(plant, products=plant.products.assign(stock=supply)), last_due, first=len(plant.shifts))


def _solve(plant: Plant, horizon: int = NONE) -> tuple[Problem, AggregatePlan | None]:
    """Periods end with each day and each due shift, as far as the LP's size allows. The `horizon` is cut in thirds."""
    problem, days = build_problem(plant), plant.shifts["start"].dt.normalize()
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
    weeks = plant.shifts["start"].dt.to_period("W").dt.start_time
    weeks = weeks.clip(lower=plant.shifts["start"].iloc[0].normalize())
    tables = []
    for names, unit, owners, per_shot, available in (
        (problem.machine_names, "min", problem.modes["machine"], coarse.minutes_per_shot, problem.minutes),
        (problem.alloy_names, "kg", problem.modes["alloy"], problem.modes["shot_kg"], problem.budgets[:CREW]),
    ):
        use = (np.arange(len(names))[:, None] == owners) * per_shot
        amounts = {"available": available, "needed": use @ needed, "planned": use @ planned}
        slots = pd.MultiIndex.from_product([names, weeks], names=["resource", "period_start"])
        table = pd.DataFrame({name: values.ravel() for name, values in amounts.items()}, slots)
        tables.append(table.groupby(level=[1, 0], sort=False).sum().reset_index().assign(unit=unit))
    load: pd.DataFrame = pd.concat(tables).query("available < inf")
    last = load.loc[load["needed"] + load["planned"] > 0.5, "period_start"].max()
    load = load.loc[load["period_start"].le(last)]
    load = load.reindex(columns=list(LOAD)).astype(LOAD).reset_index(drop=True)
    return load.round({"available": 1, "needed": 1, "planned": 1})
