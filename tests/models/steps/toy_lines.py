"""Toy plants with steps, and their least cost by trying everything that they could do, tick by tick.

A day is one shift of two ticks. A shot or a piece takes one, and a set-up takes one or none.
"""

import math
from collections import Counter
from random import Random

import pandas as pd

from tests.brute_force import filled
from tests.plants import day, tiny_plant

DAYS, TICK_MIN = 3, 720
FINISHED = 0


def toy_line(seed):
    """A is cast. L and R are made from it, R with the bought B too. Any of the three may be sold."""
    random = Random(seed)

    def sometimes(value, otherwise=None):
        return value if random.random() < 0.35 else otherwise

    def setup():
        return {"cycle_min": TICK_MIN, "setup_min": sometimes(TICK_MIN, 0), "setup_cost": random.randint(0, 6)}

    def step(product, number):
        facts = {"product": product, "step": number}
        if random.random() < 0.25:
            return [facts | {"lead_hours": sometimes(24, 12), "leaves": sometimes("Tue 12:00")}]
        facts |= {"family": sometimes(None, "F"), "fixtures": sometimes(None, 1), "lead_hours": sometimes(12)}
        stations = random.sample("XY", sometimes(2, 1))
        return [facts | setup() | {"station": station, "scrap_rate": sometimes(0.5)} for station in stations]

    places = [("L", 1), ("R", 1), *sometimes([random.choice([("L", 2), ("A", 1)])], [])]
    products = [
        {"product": name, "holding_cost": random.randint(0, 3), "late_cost": random.randint(2, 9), "safety_cost": 1.5}
        | {"stock": sometimes(random.randint(-1, 2), 0), "safety_stock": sometimes(sometimes(1))}
        for name in "ABLR"
    ]
    products[0] |= setup() | {"stock": random.randint(0, 2)}
    return tiny_plant(
        days=DAYS,
        minutes=2 * TICK_MIN,
        products=products,
        routings=[{"product": "A", "machine": "M1"}],
        steps=[row for place in places for row in step(*place)],
        bom=[
            {"product": "L", "component": "A", "quantity": sometimes(2, 1)},
            {"product": "R", "component": "A"},
            *sometimes([{"product": "R", "component": "B"}], []),
        ],
        stations=[{"station": "X", "family": sometimes("F")}],
        stock=[
            *sometimes([{"product": random.choice("ABL"), "quantity": 1, "ready": day(random.randint(1, 4) / 2)}], []),
            *({"product": name, "quantity": 1, "step": str(number)} for name, number in places[2:]),
        ],
        orders=[
            {"order": f"O{n}", "product": random.choice("LLRRA"), "quantity": random.randint(1, 2)}
            | {"due": day(random.randint(1, DAYS)), "priority": sometimes(5, 10)}
            for n in range(random.randint(1, 3))
        ],
        settings={"shortage_days": 2, "iterations": 3000},
    )


def least_cost(plant, under=math.inf):
    """Infinite if no plan costs less than `under`, which is far sooner found.

    A state is the pieces by (product, step, tick from which they are there), and each station's family and use.
    """
    products, steps, bom = (
        {row["product"]: row for row in filled(plant.products)},
        filled(plant.steps),
        filled(plant.bom),
    )
    orders = sorted(filled(plant.orders), key=lambda order: (order["due"], order["priority"]))

    def after(product, number):
        return min(
            (row["step"] for row in steps if row["product"] == product and row["step"] > number), default=FINISHED
        )

    for row in steps:
        parts = [((own["component"], FINISHED), own["quantity"]) for own in bom if own["product"] == row["product"]]
        row["takes"] = parts if parts and row["step"] == 1 else [((row["product"], row["step"]), 1)]
        row["gives"] = row["product"], after(row["product"], row["step"])
        row.setdefault("family", (row["product"], row["step"]))
    casting = products["A"] | {"station": "M1", "family": "A", "takes": [], "gives": ("A", after("A", 0))}
    stations = ["M1", "X", "Y"]

    def worked(pieces, row, tick):
        """None if the pieces are not there."""
        ready = tick + ("station" in row) + round(row.get("lead_hours", 0) * 60 / TICK_MIN)
        left = Counter(dict(pieces))
        left.subtract({(*place, 0): each for place, each in row["takes"]})
        left[*row["gives"], tick // 2 * 2 + 2 if row is casting else ready] += 1 - row["scrap_rate"]
        return frozenset((+left).items()) if min(left.values()) >= 0 else None

    def at_station(state, number, tick):
        pieces, families, used = state
        yield state, 0
        for row in (row for row in [casting, *steps] if row.get("station") == stations[number]):
            family, now, cost = row["family"], list(families), 0
            if any(own["family"] == family and "fixtures" in own for own in steps):
                if any(other != number and held == family for other, held in used):
                    continue
                now = [None if held == family else held for held in families]
            now[number], now_used = family, used | {(number, family)}
            if families[number] != family:
                cost = row["setup_cost"]
                yield (pieces, tuple(now), now_used), cost
            if (families[number] == family or not row["setup_min"]) and (more := worked(pieces, row, tick)):
                yield (more, tuple(now), now_used), cost

    def outside(state, row, tick):
        pieces = state[0]
        while pieces is not None:
            yield (pieces, *state[1:]), 0
            pieces = worked(pieces, row, tick) if "leaves" not in row or tick == 3 else None

    def next_tick(state, tick):
        pieces = Counter()
        for (product, step, ready), count in state[0]:
            pieces[product, step, ready * (ready > tick)] += count
        if tick % 2:
            yield (frozenset(pieces.items()), *state[1:]), 0
        else:
            yield (frozenset(pieces.items()), state[1], frozenset()), stock_cost(pieces, tick)

    def stock_cost(pieces, tick):
        """What is on its way to the plant is not held, and what is away for a step is."""
        total, end = 0, day(tick / 2)
        for name, product in products.items():
            held = pieces[name, FINISHED, 0] + min(product["stock"], 0)
            unfinished = sum(count for (own, _, _), count in pieces.items() if own == name) - pieces[name, FINISHED, 0]
            unfinished -= sum(row["quantity"] for row in arrivals if row["product"] == name and row["ready"] > end)
            for order in (order for order in orders if order["product"] == name and order["due"] <= end):
                days = 1 + plant.settings.shortage_days * (tick == 2 * DAYS)
                total += product["late_cost"] * 10 / order["priority"] * max(order["quantity"] - max(held, 0), 0) * days
                held -= order["quantity"]
            total += product["holding_cost"] * (max(held, 0) + unfinished)
            total += product["safety_cost"] * max(product["safety_stock"] - max(held, 0), 0)
        return total

    def advanced(costs, choices, *arguments):
        found = {}
        for state, so_far in costs.items():
            for new, cost in choices(state, *arguments):
                if so_far + cost < found.get(new, under):
                    found[new] = so_far + cost
        return found

    arrivals = [{"ready": day(0)} | row for row in filled(plant.work_in_progress)]
    pieces = +Counter({(name, FINISHED, 0): row["stock"] for name, row in products.items()})
    for row in arrivals:
        pieces[row["product"], row["step"], (row["ready"] - day(0)) // pd.Timedelta(minutes=TICK_MIN)] += row[
            "quantity"
        ]
    costs = {(frozenset(pieces.items()), (None, filled(plant.stations)[0].get("family"), None), frozenset()): 0}
    for tick in range(2 * DAYS):
        for number in range(len(stations)):
            costs = advanced(costs, at_station, number, tick)
        for row in (row for row in steps if "station" not in row):
            costs = advanced(costs, outside, row, tick)
        costs = advanced(costs, next_tick, tick + 1)
    return min(costs.values(), default=math.inf)
