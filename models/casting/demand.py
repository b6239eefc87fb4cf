"""What the orders ask of each product: pieces by the shift in which they fall due, and a buffer ahead of them."""

from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from meltplan.models.calendar import DAY
from meltplan.models.casting.problem import DEMAND, NEGLIGIBLE_PIECES, NONE, Floats, Ints, Records, filled
from meltplan.models.plant import Plant

USUAL_PRIORITY = 10


class Demand(NamedTuple):
    """What the foundry is asked for."""

    # `in_due_shifts`, each with its `product`, `pieces`, `spare` pieces and `weight`. One that `is_early` is due the
    # safety days before its pieces are needed, and so wants no more of them.
    lines: pd.DataFrame
    products: pd.DataFrame  # by row of `plant.products`: stock, safety_stock, build_ahead and the costs of lacking them

    @classmethod
    def of_orders(cls, plant: Plant) -> Self:
        """The orders themselves, which is all there is to it in a plant with no steps."""
        products = plant.products[["stock", "late_cost", "safety_stock"]].assign(
            safety_cost=plant.safety_costs,
            build_ahead=plant.build_ahead.reindex(plant.products["product"], fill_value=0.0).to_numpy(),
        )
        return cls(open_orders(plant), products)


@lru_cache(maxsize=2)  # a night asks dozens of times
def open_orders(plant: Plant) -> pd.DataFrame:
    """Open order lines `in_due_shifts`, under their index in `plant.orders`.

    Adds the `pieces` still owed, the `spare` pieces to hold against scrap, and the `weight` of their lateness.
    A forecast takes no piece from a firm line: it falls due after the horizon's firm lines of its product, and until
    then only the buffer asks for it.
    """
    orders = plant.order_lines
    orders = orders[(orders["status"] == "open") & (orders["quantity"] > orders["delivered"])]
    orders = orders.assign(
        pieces=orders["quantity"] - orders["delivered"],
        spare=plant.scrap_buffer.reindex(orders.index, fill_value=0.0),
        is_early=False,
        weight=USUAL_PRIORITY / orders["priority"],
    )
    lines = in_due_shifts(plant, orders)
    if not (is_forecast := lines["kind"] == "forecast").any():
        return lines
    last_firm = lines["due_shift"].mask(is_forecast, NONE).groupby(lines["product"]).transform("max")
    is_inside = lines["due_shift"] != NONE
    lines = lines.assign(due_shift=lines["due_shift"].mask(is_forecast & is_inside, lines["due_shift"].clip(last_firm)))
    inside = lines[is_inside].sort_values(["due_shift", "weight"], ascending=[True, False], kind="stable")
    return pd.concat([inside, lines[~is_inside]])


def in_due_shifts(plant: Plant, lines: pd.DataFrame) -> pd.DataFrame:
    """Lines in the order in which they are served, with the number of the shift in which each falls `due`.

    That is `calendar_shift` in `plant.calendar`, and `due_shift` in the horizon. Each is NONE for a later line.
    """
    ends = plant.calendar["end"]
    last_in_time = (np.searchsorted(ends.to_numpy(), lines["due"].to_numpy(), side="right") - 1).clip(0)
    shift = np.where(lines["due"] <= ends.iloc[-1] + DAY, last_in_time, len(ends))
    lines = lines.assign(calendar_shift=shift, due_shift=np.where(shift < len(plant.shifts), shift, NONE))
    lines = lines.sort_values(["calendar_shift", "weight", "due"], ascending=[True, False, True], kind="stable")
    return lines.assign(calendar_shift=lines["calendar_shift"].replace(len(ends), NONE))


def demand_records(plant: Plant, orders: pd.DataFrame) -> Records:
    """`open_orders` in the horizon, added up by product, shift and weight."""
    inside = orders[orders["due_shift"] != NONE]
    is_forecast = inside["kind"] == "forecast" if "kind" in inside else False
    lines = inside.assign(product=_numbers(plant, inside), shift=inside["due_shift"], is_forecast=is_forecast)
    merged = lines.groupby(["product", "shift", "weight", "is_forecast"], as_index=False)[["pieces"]].sum()
    merged = merged.sort_values(["product", "shift", "weight"], ascending=[True, True, False])
    return filled(DEMAND, **{name: merged[name] for name in DEMAND.names or ()})


def stock_levels(plant: Plant, demand: Demand, days: float) -> Floats:
    """[product, shift]: safety_stock, the orders due within `days`, and the scrap buffers of the orders so far."""
    orders, shifts = demand.lines[demand.lines["calendar_shift"] != NONE], len(plant.shifts)
    product, due = _numbers(plant, orders), orders["calendar_shift"].to_numpy()
    spare, is_early = orders["spare"].to_numpy(), orders["is_early"].to_numpy()
    sooner, later = (shifts_before(plant.calendar, own)[due] for own in (days, days - plant.safety_days))
    wanted_from = np.where(is_early, later, sooner)
    steps = np.zeros((len(plant.products), shifts + 1))
    np.add.at(steps, (product, wanted_from.clip(max=shifts)), orders["pieces"].to_numpy() + spare)
    leaves = np.maximum(due, orders["due_shift"].to_numpy())
    np.add.at(steps, (product, leaves.clip(max=shifts)), -orders["pieces"].to_numpy())
    return np.asarray(demand.products[["safety_stock"]].to_numpy() + steps.cumsum(axis=1)[:, :-1].round(6))


def shifts_before(shifts: pd.DataFrame, working_days: float) -> Ints:
    """For each shift, the last that ends `working_days` earlier. A day's shifts share it equally."""
    days = shifts["start"].dt.normalize()
    size = days.groupby(days).transform("size")
    size.iloc[: size.iloc[0]] = size.iloc[: size.iloc[0] + 1].max()  # the first day may have begun
    worked = (1 / size).cumsum().to_numpy()
    return np.asarray(np.searchsorted(worked, worked - working_days + 1e-9, side="right") - 1).clip(0)


def _numbers(plant: Plant, orders: pd.DataFrame) -> Ints:
    return np.asarray(pd.Index(plant.products["product"]).get_indexer(pd.Index(orders["product"])))


def serve(plant: Plant, demand: Demand, supply: Floats) -> pd.DataFrame:
    """The lines, each with the pieces `needed` of its product up to and with it, and what it gets of a supply.

    A line is late if it is ready after its due time, unless the opening stock covers it. `ready_shift` is NONE for
    such a line, and the number of shifts for one that is never ready.
    """
    orders = demand.lines
    times = np.append(plant.shifts["start"].to_numpy()[:1], plant.shifts["end"].to_numpy())
    supply = np.column_stack([demand.products["stock"], supply])[_numbers(plant, orders)]
    pieces, due_shift = orders["pieces"].to_numpy(), orders["due_shift"].to_numpy()
    needed = orders.groupby("product")["pieces"].cumsum().to_numpy()
    missing = (needed[:, None] - supply).round(6).clip(0, pieces[:, None])
    shifts_waited = (missing >= np.minimum(NEGLIGIBLE_PIECES, pieces)[:, None]).sum(axis=1)

    inside, never = due_shift != NONE, shifts_waited == len(times)
    ready = pd.Series(times[shifts_waited.clip(max=len(times) - 1)], index=orders.index)
    late = inside & (shifts_waited > 0) & (never | (ready > orders["due"]))
    in_time = np.searchsorted(times[1:], orders["due"].to_numpy(), side="right")
    return orders.assign(
        needed=needed,
        ready=ready.mask(never),
        ready_shift=shifts_waited - 1,
        days_late=((ready - orders["due"]).dt.total_seconds() / DAY.total_seconds()).clip(lower=0).where(late, 0.0),
        late_pieces=missing[np.arange(len(orders)), in_time] * inside,
        short=missing[:, -1] * inside,
        status=np.select([~inside, never, late], ["outside", "short", "late"], "on_time"),
    )
