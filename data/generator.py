"""Invented plants of any size, for benchmarks and trials. Every figure here is an assumption."""

from dataclasses import replace

import numpy as np
import pandas as pd

from meltplan.data.generator_rules import with_shop_rules
from meltplan.models.plant import Plant
from meltplan.models.tables import FURNACES

FIRST_DAY = pd.Timestamp("2027-01-04")
SHIFT_MIN = 450
ALLOYS = ("A380", "A360", "A413")
MELT_LOAD = 0.7


def generate_plant(
    machines: int, products: int, days: int, seed: int, load: float = 0.72, *, shop_rules: bool = False
) -> Plant:
    """Three shifts a day from 4 January 2027. Casting the orders takes about `load` of the machines' minutes.

    Machines go from small to large. A product has a home machine of its size, and runs more slowly on the next ones.
    With `shop_rules` the same plant also gets family dies, second dies, inserts, die copies, services, changeovers, a
    set-up crew, operators, cold dies and steps after casting.
    """
    random = np.random.default_rng(seed)
    home = np.arange(products) * machines // products
    product_table = _products(home / machines, random)
    machine_names = np.array([f"DC{number:03}" for number in range(1, machines + 1)])
    routings = [
        {
            "product": row["product"],
            "machine": machine_names[first + step],
            "cycle_min": round(row["cycle_min"] * (1 + 0.06 * step), 2),
        }
        for row, first in zip(product_table.to_dict("records"), home, strict=True)
        for step in range(min(random.integers(1, 5), machines - first))
    ]
    starts = FIRST_DAY + pd.to_timedelta(6 + 8 * np.arange(3 * days), unit="h")
    shift_names = starts.strftime("%m%d-") + np.tile(["A", "B", "C"], days)
    orders = _orders(product_table, days, load * machines * len(starts) * SHIFT_MIN, random)
    due_soon = orders[orders["due"] <= FIRST_DAY + pd.Timedelta(days=2)].groupby("product")["quantity"].sum()
    product_table["stock"] = (
        product_table["product"].map(due_soon).fillna(0) * random.uniform(0.7, 1.1, products)
    ).round()
    mounted = product_table["product"].groupby(home).first().reindex(range(machines))
    plant = Plant.from_tables(
        {
            "products": product_table,
            "machines": {"machine": machine_names, "mounted": mounted.to_numpy()},
            "routings": routings,
            "furnaces": _furnaces(product_table, orders, len(starts)),
            "shifts": {
                "shift": shift_names,
                "start": starts,
                "end": starts + pd.Timedelta(hours=8),
                "minutes": SHIFT_MIN,
            },
            "availability": {"resource": machine_names, "shift": random.choice(shift_names, machines), "minutes": 0},
            "orders": orders,
        }
    )
    if not shop_rules:
        return plant
    shop = with_shop_rules(plant, random)  # in which some products have another alloy
    return replace(shop, furnaces=FURNACES.complete(_furnaces(shop.products, orders, len(starts))))


def _products(size: np.ndarray, random: np.random.Generator) -> pd.DataFrame:
    """`size` runs from 0 to 1."""
    count = len(size)
    shot_kg = (0.9 * 12**size * random.uniform(0.8, 1.2, count)).round(2)
    cavities = np.where(size < 0.5, random.choice([1, 2, 4], count), 1)
    setup_min = 5 * ((55 + 130 * size) * random.uniform(0.8, 1.2, count) // 5)
    holding_cost = (0.012 * shot_kg / cavities).round(5)
    return pd.DataFrame(
        {
            "product": [f"P{number:04}" for number in range(1, count + 1)],
            "alloy": random.choice(ALLOYS, count),
            "shot_kg": shot_kg,
            "cycle_min": ((0.5 + 1.3 * size) * random.uniform(0.85, 1.15, count)).round(2),
            "setup_min": setup_min,
            "cavities": cavities,
            "scrap_rate": random.choice([0.02, 0.03, 0.05, 0.08], count),
            "setup_cost": 100 + 2 * setup_min,
            "holding_cost": holding_cost,
            "late_cost": (holding_cost * random.choice([15, 25, 50], count)).round(4),
        }
    )


def _orders(products: pd.DataFrame, days: int, casting_min: float, random: np.random.Generator) -> pd.DataFrame:
    count = max(len(products) * days // 3, 1)
    ordered = products.iloc[random.integers(len(products), size=count)]
    minutes = random.gamma(3, size=count)
    shots = minutes * casting_min / minutes.sum() / ordered["cycle_min"]
    table = pd.DataFrame(
        {
            "product": ordered["product"],
            "quantity": (shots * ordered["cavities"] * (1 - ordered["scrap_rate"])).round(-1).clip(lower=10),
            "due": FIRST_DAY + pd.to_timedelta(random.integers(2, max(days, 2) + 1, count), unit="D"),
        }
    ).sort_values(["due", "product"], ignore_index=True)
    return table.assign(order=[f"SO{number:05}" for number in range(1, count + 1)])


def _furnaces(products: pd.DataFrame, orders: pd.DataFrame, shifts: int) -> pd.DataFrame:
    pieces = products["product"].map(orders.groupby("product")["quantity"].sum()).fillna(0)
    metal_kg = (pieces / products["cavities"] * products["shot_kg"]).groupby(products["alloy"]).sum()
    capacity_kg = (metal_kg / shifts / MELT_LOAD).round(-1) + 10
    return pd.DataFrame(
        {"furnace": "F-" + metal_kg.index, "alloy": metal_kg.index, "capacity_kg": capacity_kg.to_numpy()}
    )
