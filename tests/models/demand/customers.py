"""Small plants with delivery schedules. Day 1 is a Monday, and each weekday has one shift, from 06:00 to 14:00."""

import pandas as pd

from meltplan.models.demand.lines import with_open_demand
from meltplan.models.demand.schedules import Schedules
from tests.plants import MONDAY, day, tiny_plant

HOUR = pd.Timedelta(hours=1)
A = {"product": "A", "cycle_min": 1, "setup_min": 0}


def date(number):
    return day(number - 1)


def weekdays(first, last, holidays=()):
    numbers = [n for n in range(first, last + 1) if date(n).day_of_week < 5 and n not in holidays]
    return [{"shift": f"S{n}", "start": date(n) + 6 * HOUR, "end": date(n) + 14 * HOUR} for n in numbers]


def supplier(days=12, settings=None, holidays=(), **tables):
    usual = {"products": [A], "shifts": weekdays(1, days, holidays)}
    return tiny_plant(settings={"iterations": 500, "stock_basis": "current", **(settings or {})}, **usual | tables)


def release(issued, lines, product="A", firm_until=999, **facts):
    """`lines` are the pieces by the number of their day."""
    head = {"product": product, "issued": date(issued), **facts}
    kinds = {due: "firm" if due <= firm_until else "forecast" for due in lines}
    return [head | {"due": day(due), "quantity": pieces, "kind": kinds[due]} for due, pieces in lines.items()]


def shipment(number, quantity, product="A", **facts):
    return {"date": date(number), "product": product, "quantity": quantity, **facts}


def forecast(start, end, quantity, product="A"):
    return {"product": product, "start": date(start), "end": date(end), "quantity": quantity}


def schedules(plant, today=1):
    return Schedules.of(plant, date(today) + 2 * HOUR)


def open_lines(plant, today=1, **wanted):
    """The day by which each line must be ready, and its pieces."""
    lines = with_open_demand(schedules(plant, today)).order_lines
    for column, value in wanted.items():
        lines = lines[lines[column] == value]
    lines = lines[lines["quantity"] > 0]
    return [((due - MONDAY).days, pieces) for due, pieces in zip(lines["due"], lines["quantity"], strict=True)]
