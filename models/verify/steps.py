"""The steps after casting: the castings that they ask for, each station's list, and the orders' ready times."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby, pairwise
from operator import itemgetter

import pandas as pd

from meltplan.models.plant import Plant
from meltplan.models.verify.floor import Floor, Violation
from meltplan.models.verify.tools import Row, rows

SECOND = pd.Timedelta(seconds=1)  # times are given to the second
ROUNDING_PIECES, NEGLIGIBLE_PIECES = 1e-2, 0.5


class Routes:
    def __init__(self, plant: Plant) -> None:
        self.steps: dict[str, list[Row]] = defaultdict(list)
        for step in rows(plant.steps.sort_values("step")):
            self.steps[step["product"]].append(step)

    def kept(self, product: str, step: int = 1) -> float:
        """The share of the pieces waiting for a step that become finished ones."""
        return math.prod(1 - later["scrap_rate"] for later in self.steps.get(product, [])[step - 1 :])


def in_castings(plant: Plant) -> Plant:
    """Stock and orders as the cost counts them. The batches give the due times; `batch_violations` checks those."""
    if plant.batches is None:
        return plant
    routes, products = Routes(plant), plant.products.set_index("product")
    kept, stock = products.index.map(routes.kept).to_numpy(float), products["stock"].to_dict()
    for row in rows(plant.work_in_progress):
        stock[row["product"]] += row["quantity"] * routes.kept(row["product"], row["step"])
    batches = plant.batches[plant.batches["line"] >= 0].sort_values("due", kind="stable")
    wanted = plant.orders.loc[batches["line"]].assign(
        quantity=batches["castings"].to_numpy(), delivered=0.0, due=batches["due"].to_numpy()
    )
    orders = pd.concat([plant.orders[~plant.orders["product"].isin(routes.steps)], wanted])
    spare = plant.scrap_buffer.reindex(orders.index, fill_value=0.0) * ~orders.index.duplicated(keep="last")
    return replace(
        plant,
        products=plant.products.assign(
            stock=[*stock.values()] / kept, safety_stock=plant.products["safety_stock"] / kept
        ),
        orders=orders.reset_index(drop=True),
        scrap_buffer=spare.reset_index(drop=True),
    )


def batch_violations(plant: Plant) -> Iterator[Violation]:
    """Each line asks for castings enough to allow for scrap, and early enough to allow for the lead times."""
    routes, first_end = Routes(plant), plant.shifts["end"].iloc[0]
    batches: dict[int, list[Row]] = defaultdict(list)
    for batch in [] if plant.batches is None else plant.batches.to_dict("records"):
        batches[batch["line"]].append({str(name): value for name, value in batch.items()})
    for line, order in _open_lines(plant, routes).items():
        product, own = order["product"], batches[line]
        lead = pd.Timedelta(hours=sum(step["lead_hours"] for step in routes.steps[product]))
        if abs(sum(batch["castings"] for batch in own) * routes.kept(product) - order["owed"]) > ROUNDING_PIECES:
            yield Violation("steps", "", order["order"], f"the castings asked for do not give its pieces of {product}")
        for batch in own:
            latest = max(order["due"] + pd.Timedelta(minutes=batch["delay_min"]) - lead, first_end)
            if batch["to_cast"] and batch["due"] > latest + SECOND:
                yield Violation("steps", "", order["order"], f"its castings of {product} are asked for too late")


def step_violations(
    plant: Plant, floor: Floor, step_plan: pd.DataFrame, orders: pd.DataFrame | None
) -> Iterator[Violation]:
    """The stations can do their lists with the pieces that they get, and these make each order ready when it says."""
    routes, zero = Routes(plant), plant.shifts["start"].iloc[0]
    work = rows(step_plan.sort_values(["batch", "step", "start"]))
    yield from _station_violations(plant, floor, routes, work)

    # Pieces that reach each product and step from outside the list (+), and that are taken from there (−).
    moves: dict[tuple[str, int], list[tuple[pd.Timestamp, float]]] = defaultdict(list)
    for row in rows(plant.products[plant.products["product"].isin(routes.steps)]):
        name = row["product"]
        moves[name, len(routes.steps[name]) + 1].append((zero, max(row["stock"], 0)))
        moves[name, 1] += zip(plant.shifts["end"], floor.good[name].tolist(), strict=True)
    for row in rows(plant.work_in_progress):
        moves[row["product"], row["step"]].append((row.get("ready", zero), row["quantity"]))
    for (_, number), group in groupby(work, itemgetter("batch", "step")):
        own = list(group)
        product, pieces = own[0]["product"], sum(row["pieces"] for row in own)
        step, end = routes.steps[product][number - 1], max(row["end"] for row in own)
        moves[product, number].append((own[0]["start"] + SECOND, -pieces))
        ready = end + pd.Timedelta(hours=step["lead_hours"]) - SECOND
        moves[product, number + 1].append((ready, pieces * (1 - step["scrap_rate"])))
    published = {} if orders is None else orders.set_axis(plant.orders.index)[["ready", "status"]].to_dict("index")
    estimated = _past_the_horizon(plant)
    for line, order in _open_lines(plant, routes).items() if published else ():
        ready, status = published[line]["ready"], published[line]["status"]
        if status == "on_time" and not ready <= max(order["due"], zero):
            yield Violation("steps", "", order["order"], "it is shown as on time, but is not ready when it is due")
        if line not in estimated and not pd.isna(ready):
            finished = order["product"], len(routes.steps[order["product"]]) + 1
            moves[finished].append((max(ready, zero) + SECOND, -max(order["owed"] - NEGLIGIBLE_PIECES, 0)))
    for (product, number), changes in moves.items():
        there, what = 0.0, f"step {number}" if number <= len(routes.steps[product]) else "its orders"
        for time, pieces in sorted(changes, key=lambda change: (change[0], -change[1])):
            if (there := there + pieces) < -ROUNDING_PIECES:
                yield Violation("steps", "", product, f"{-there:,.1f} pieces for {what} are not there at {time}")
                break


def _station_violations(plant: Plant, floor: Floor, routes: Routes, work: list[Row]) -> Iterator[Violation]:
    """Work takes its minutes, lies in its station's working time, and overlaps no other."""
    shifts, limits = {shift["shift"]: shift for shift in rows(plant.calendar)}, floor.limits
    last_end, lists = plant.calendar["end"].iloc[-1], defaultdict[str, list[Row]](list)
    for row in work:
        step = routes.steps[row["product"]][row["step"] - 1]
        station, minutes = step.get("station", ""), row["pieces"] * step["cycle_min"]
        if minutes < 1e-3:
            continue
        lists[station].append(row)
        if shift := shifts.get(row.get("shift", "")):
            start, end = max(row["start"] - SECOND, shift["start"]), min(row["end"] + SECOND, shift["end"])
            up = end - start - _stopped(limits.stops.get(station, []), start, end)
            stated = (shift | limits.exceptions.get((station, shift["shift"]), {}))["minutes"]
            fits = minutes <= stated * (up / (shift["end"] - shift["start"])) + 1e-3
        else:  # after the last shift, no working time is known
            fits = row["start"] >= last_end
        if not fits:
            problem = f"it has too little time for step {row['step']} of {row['product']}"
            yield Violation("steps", row.get("shift", ""), station or row["name"], problem)
    lists.pop("", None)
    for station, own in lists.items():
        for before, after in pairwise(sorted(own, key=itemgetter("start", "end"))):
            if after["start"] < before["end"] - SECOND:
                problem = f"it works on {before['product']} and {after['product']} at once"
                yield Violation("steps", after.get("shift", ""), station, problem)


def _stopped(stops: list[Row], start: pd.Timestamp, end: pd.Timestamp) -> pd.Timedelta:
    """The stops are in order of their starts, and may overlap."""
    lost = pd.Timedelta(0)
    for stop in stops:
        if (first := max(stop["start"], start)) < (last := min(stop["end"], end)):
            lost, start = lost + (last - first), last
    return lost


def _open_lines(plant: Plant, routes: Routes) -> dict[int, Row]:
    orders = plant.orders.assign(owed=plant.orders["quantity"] - plant.orders["delivered"])
    orders = orders[(orders["status"] == "open") & (orders["owed"] > 0) & orders["product"].isin(routes.steps)]
    return dict(zip(orders.index, rows(orders), strict=True))


def _past_the_horizon(plant: Plant) -> set[int]:
    """Lines whose ready time is the look-ahead's estimate."""
    if plant.batches is None or not plant.has_pattern:
        return set()
    return set(plant.batches["line"][plant.batches["due"] >= plant.later_shifts["end"].iloc[0]])
