"""What the steps ask of the foundry: roughly, from the orders alone, or exactly, from a plan for the stations."""

from functools import lru_cache

import numpy as np
import pandas as pd

from meltplan.models.casting.build import build_problem
from meltplan.models.casting.demand import Demand, in_due_shifts, open_orders
from meltplan.models.casting.problem import EPS_PIECES, NONE, Problem
from meltplan.models.plant import FINISHED, Plant
from meltplan.models.steps.plan import StepPlan
from meltplan.models.steps.requirements import requirements
from meltplan.models.steps.routes import Routes

KNOCK_ON = 2.0  # a late casting holds up its own order, and the work behind that at the station


def casting_problem(plant: Plant) -> Problem:
    return build_problem(plant, required_castings(plant))


@lru_cache(maxsize=2)
def required_castings(plant: Plant) -> Demand:
    """By when the orders need their castings, if no station has other work. `line` is the row of the order."""
    ordered = Demand.of_orders(plant)
    if not plant.has_steps:
        return ordered._replace(lines=ordered.lines.assign(line=ordered.lines.index, per_piece=1.0))
    routes, needs, orders = Routes(plant), requirements(plant), ordered.lines
    needs = needs[needs["step"] == needs["product"].map({name: routes.cast_to(name).step for name in routes.cast})]
    # What an order of the horizon needs is wanted in the horizon.
    inside = needs["line"].map(orders["due_shift"]) != NONE
    lines = needs.assign(
        due=needs["due"].mask(
            inside,
            needs["due"].clip(upper=plant.shifts["end"].iloc[-1] + pd.Timedelta(days=int(not plant.has_pattern))),
        ),
        is_early=False,
        spare=needs["line"].map(orders["spare"]) * needs["per_piece"],
        value=_values(plant, needs["line"]) / needs["per_piece"],
    )
    ahead = pd.concat([plant.build_ahead, plant.castings_ahead])
    return _demand(plant, routes, lines, ahead, _safety_stock(plant, routes))


def drawn_castings(plan: StepPlan, plant: Plant | None = None) -> Demand:
    """The castings that the plan's rows take, and the orders for those that are sold as they are.

    The rows keep the safety days already. What the plan casts for rows after the horizon is to be built ahead.
    `plant` is the plan's own, unless it is given with other pieces to build ahead.
    """
    line, plant, moves = plan.line, plant or plan.line.plant, plan.moves
    routes, names = line.routes, line.market.product_names
    place = np.array([routes.cast_to(name).step if name in routes.cast else NONE for name in names])
    moves = moves[(moves["step"] == place[moves["product"]]) & (moves["row"] != NONE)]
    taken, cast = moves[moves["pieces"] < 0], moves[(moves["pieces"] > 0) & (moves["time"] <= line.horizon_min)]
    lines = np.array([batch.line for batch in plan.network.pegging.batches], np.int64)[plan.rows["batch"][taken["row"]]]
    per_piece = requirements(plant).groupby("product")["per_piece"].mean().reindex(names).fillna(1.0).to_numpy()
    draws = pd.DataFrame(
        {
            "product": names[taken["product"]],
            "pieces": -taken["pieces"].to_numpy(),
            "due": line.calendar.times_at(taken["time"]),
            "line": lines,
            "spare": 0.0,
            "is_early": True,
            "value": KNOCK_ON * _values(plant, pd.Series(lines)).to_numpy() / per_piece[taken["product"]],
        }
    )
    orders = open_orders(plant)
    orders = orders[orders["product"].isin(names[place == FINISHED])]
    orders = orders.assign(line=orders.index, value=_values(plant, orders.index.to_series()))
    demand = _demand(plant, routes, pd.concat([orders, draws]), plant.build_ahead)
    drawn, inside = names.isin(draws["product"]), demand.lines[demand.lines["due_shift"] != NONE]
    due = inside.groupby("product")["pieces"].sum().reindex(names, fill_value=0.0).to_numpy()
    rough = required_castings(plant)
    near = rough.lines[rough.lines["due_shift"] != NONE].groupby("product")["pieces"].sum()
    far = (near.reindex(names, fill_value=0.0) + plant.castings_ahead).reindex(names).fillna(0.0).to_numpy()
    supply = np.bincount(cast["product"], cast["pieces"], len(names)) + demand.products["stock"].to_numpy()
    ahead = np.floor(np.maximum(supply * (supply > demand.products["stock"]), far) - due + EPS_PIECES).clip(0)
    products = demand.products.assign(build_ahead=np.where(drawn | (far > 0), ahead, demand.products["build_ahead"]))
    return demand._replace(products=products)


def _values(plant: Plant, lines: "pd.Series[int]") -> "pd.Series[float]":
    """What a day's lateness costs, for one piece of each order line. Pieces for no line are a small loss."""
    late_cost = plant.products.set_index("product")["late_cost"].reindex(plant.orders["product"]).to_numpy()
    values = open_orders(plant)["weight"].reindex(plant.orders.index) * late_cost
    return lines.map(values).astype(float).fillna(float(plant.safety_costs.median()))


def _safety_stock(plant: Plant, routes: Routes) -> "pd.Series[float]":
    """By product: the castings in the safety stock of the parts that they become."""
    wanted = dict.fromkeys(routes.places, 0.0)
    for product, pieces in plant.products[["product", "safety_stock"]].to_numpy().tolist():
        wanted[routes.place(product, FINISHED)] += pieces
    for place in reversed(routes.places):
        if step := routes.maker.get(place):
            for source, each in step.inputs.items():
                wanted[source] += each * wanted[place] / (1 - step.fastest["scrap_rate"])
    return pd.Series({name: wanted[routes.cast_to(name)] for name in routes.cast}, dtype=float)


def _demand(
    plant: Plant,
    routes: Routes,
    lines: pd.DataFrame,
    ahead: "pd.Series[float]",
    safety_stock: "pd.Series[float] | None" = None,
) -> Demand:
    """The `value` of a line's lateness becomes its product's late_cost and its own weight."""
    names, products = plant.products["product"], Demand.of_orders(plant).products
    is_cast, sold_as_cast = names.isin(routes.cast), names.isin(routes.cast) & ~names.isin(routes.of)
    waiting = plant.work_in_progress
    places = [routes.place(*place) for place in waiting[["product", "step"]].to_numpy().tolist()]
    waiting = waiting[np.array([place == routes.cast_to(place.product) for place in places], bool)]
    later = waiting["ready"] > plant.shifts["start"].iloc[0]
    lines = _net_of(lines.reset_index(drop=True), waiting[later], plant.shifts["end"].iloc[0])
    feeds = names.isin(plant.bom["component"]) | names.isin(routes.of)
    late_cost = products["late_cost"].mask(feeds, names.map(lines.groupby("product")["value"].max())).fillna(0.0)
    unit = late_cost.set_axis(names).reindex(lines["product"]).to_numpy()
    products = products.assign(
        stock=products["stock"] * sold_as_cast
        + names.map(waiting[~later].groupby("product")["quantity"].sum()).fillna(0.0),
        late_cost=late_cost,
        safety_stock=products["safety_stock"] * sold_as_cast
        if safety_stock is None
        else names.map(safety_stock).fillna(0.0),
        safety_cost=products["safety_cost"].clip(upper=late_cost.where(feeds) / 5),
        build_ahead=names.map(ahead).fillna(0.0) * is_cast,
    )
    weight = (lines["value"] / unit).round(3).clip(lower=1e-3).fillna(1.0)
    return Demand(in_due_shifts(plant, lines.assign(weight=weight)), products)


def _net_of(lines: pd.DataFrame, arrivals: pd.DataFrame, soonest: pd.Timestamp) -> pd.DataFrame:
    """Castings from elsewhere serve the first lines for which they are in time, or as soon as any could be."""
    lines = lines.sort_values("due", kind="stable")
    for product, pieces, ready in arrivals.sort_values("ready")[["product", "quantity", "ready"]].to_numpy().tolist():
        own = lines["pieces"][(lines["product"] == product) & ((lines["due"] >= ready) | (soonest >= ready))]
        lines.loc[own.index, "pieces"] = (own.cumsum() - pieces).clip(0, own)
    return lines[lines["pieces"] > EPS_PIECES]
