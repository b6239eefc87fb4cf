"""What the search minimised beside the cost. The price list gives the rates, and the plan what they are paid on."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from meltplan.models.verify.floor import Floor
from meltplan.models.verify.steps import Stations
from meltplan.models.verify.stock import Amounts, Line, Stock
from meltplan.models.verify.tools import Row, rows

COLD_MIN = 25.0  # a die that stands for longer, and for longer than a shot, has stopped
HALF_A_PIECE = 0.5 - 1e-7  # less is not missed


def prices(floor: Floor, stations: Stations, stocks: Mapping[str, Stock], price_list: pd.DataFrame) -> dict[str, float]:
    """The work after the horizon is not published, so its estimate in `later` is taken as it is stated."""
    terms: dict[str, list[Row]] = defaultdict(list)
    for row in rows(price_list):
        terms[row["term"]].append(row)
    found = {"change": _changes(floor, stations, terms), "restart": sum(_restarts(floor, terms["restart"]), 0.0)}
    searched = {**stocks, **_with_pins(floor, stocks, terms)}
    for name, term, amount in (
        ("late_order", "late_order", _missed_dates),
        ("last_shift", "last_shift", lambda stock: np.count_nonzero(_left_to_last_shift(stock))),
        ("last_shift", "last_shift_piece", lambda stock: _left_to_last_shift(stock).sum()),
        ("early", "early", lambda stock: stock.days @ (stock.held - stock.ceiling).clip(0)),
    ):
        found[name] = found.get(name, 0.0) + sum(row["rate"] * amount(searched[row["product"]]) for row in terms[term])
    if floor.plant.has_steps:
        lacking = ((row, row["quantity"] - floor.good[row["product"]].sum()) for row in terms["ahead"])
        found["later"] = sum(row["rate"] * min(max(pieces, 0), row["most"]) for row, pieces in lacking)
        found["later"] += sum(row["rate"] for row in terms["later"])
    else:
        found["pins"] = sum(sum(searched[name].costs) - sum(stock.costs) for name, stock in stocks.items())
    return {name: float(price) for name, price in found.items()}


def _changes(floor: Floor, stations: Stations, terms: Mapping[str, list[Row]]) -> float:
    """A released run with no quantity is free to change."""
    planned: Counter[tuple[str, str, str, str | int]] = Counter(stations.pieces)
    for run in (run for runs in floor.runs.values() for run in runs):
        planned[run["shift"], run["machine"], run["product"], run["tool"].die] += run["shots"]
    released = {
        (row["shift"], row["machine"], row["product"], row["die" if "die" in row else "step"]): row.get("quantity")
        for row in terms["released"]
    }
    rates = {row["shift"]: row["rate"] for row in terms["change"]}
    return sum(
        rates.get(cell[0], 0.0) for cell in {*planned, *released} if released.get(cell, 0) not in (None, planned[cell])
    )


def _restarts(floor: Floor, listed: list[Row]) -> Iterator[float]:
    """The run that begins a lot, or starts it again, is timed to end with its shift. The next ones are not."""
    rates = {(row["machine"], row["product"], row["die"]): row["rate"] for row in listed}
    for name in {machine for machine, _, _ in rates}:
        has_begun, idle_min = floor.machines[name]["setup_left_min"] > 0, 0.0
        for shift in floor.shifts:
            worked_min, goes_on = 0.0, False
            for run in (run for run in floor.runs[shift["shift"]] if run["machine"] == name):
                if run["die_change"]:
                    has_begun, worked_min, goes_on = False, 0.0, False
                if run["minutes"]:
                    if has_begun and not worked_min:
                        goes_on = idle_min <= max(COLD_MIN, floor.tool_room.fact(run["tool"], name, "cycle_min"))
                        yield 0.0 if goes_on else rates.get((name, run["product"], run["tool"].die), 0.0)
                    has_begun, worked_min, idle_min = True, worked_min + run["minutes"], 0.0
            if goes_on or not worked_min:
                idle_min += max(floor.limits.minutes(name, shift)[0] - worked_min, 0)


def _with_pins(floor: Floor, stocks: Mapping[str, Stock], terms: Mapping[str, list[Row]]) -> dict[str, Stock]:
    """The stocks whose buffers or orders were left to a pinned run."""
    numbers = {shift["shift"]: number for number, shift in enumerate(floor.shifts)}
    buffers = {row["product"]: stocks[row["product"]].buffer.copy() for row in terms["buffer"] + terms["waiting"]}
    queues = defaultdict(list)
    for row in terms["buffer"]:
        buffers[row["product"]][numbers[row["shift"]]] = row["quantity"]
    for row in terms["waiting"]:
        priority = 10 / row["rate"] if row["rate"] else math.inf
        queues[row["product"]].append(Line(numbers[row["shift"]], priority, row["quantity"]))
    return {name: stocks[name].asked(queues.get(name), buffer) for name, buffer in buffers.items()}


def _missed_dates(stock: Stock) -> int:
    firm = {line.due for line in stock.lines if line.is_firm and line.due < len(stock.days)}
    return sum(stock.due[: shift + 1].sum() - stock.supply[shift] >= HALF_A_PIECE for shift in firm)


def _left_to_last_shift(stock: Stock) -> Amounts:
    pieces = stock.due[1:] - stock.held[:-1]
    return np.where(pieces >= HALF_A_PIECE, pieces, 0.0)
