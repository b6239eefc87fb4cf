"""Random plants, from a seed."""

import numpy as np
import pandas as pd

from meltplan.models.plant import Plant
from tests.plants import day, tiny_plant


def toy_plant(seed, shop=False):
    """Small enough for brute force: whole minutes, and at most five of them in a shift.

    Every option turns up in some seeds. With `shop`, so do changeovers, family dies, inserts, second dies and services.
    """
    random = np.random.default_rng(seed)
    machines, days, minutes = (1, 3, 4) if seed % 2 else (2, 2, 3)

    def sometimes(value, otherwise=None, chance=0.3):
        return value if random.random() < chance else otherwise

    def tool():
        return {
            "cycle_min": sometimes(2, 1),
            "setup_min": random.integers(1, 4),
            "alloy": sometimes("Zn", "Al"),
            "shot_kg": random.integers(1, 3),
            "setup_cost": random.integers(6),
        }

    names = "ABC" if shop else "AB"
    products = [
        {
            "product": name,
            **tool(),
            "cavities": random.integers(1, 3),
            "scrap_rate": random.choice([0, 0.25]),
            "stock": random.integers(2),
            "holding_cost": random.integers(3),
            "late_cost": random.integers(2, 7),
            "warmup_shots": sometimes(1),
            "min_lot": sometimes(3),
            "dies": sometimes(2),
            "safety_stock": sometimes(2),
            "safety_cost": 1.5,
        }
        for name in names
    ]
    tables = {"routings": [{"product": name, "machine": f"M{n}"} for name in names for n in range(machines)]}
    if shop:
        service = {
            "service_shots": 3,
            "service_hours": random.choice([0, 24]),
            "shots_since_service": random.integers(3),
        }
        tables["dies"] = [
            {"die": "D", **tool(), "insert_min": 1, "insert_cost": 0, "dies": 1, **sometimes(service, {}, 0.6)},
            {"die": "E", **tool(), "dies": 1},
        ]
        tables["cavities"] = [
            {"die": "D", "product": "A", "cavities": 2},
            {"die": "D", "product": "B", "insert": sometimes("b", chance=0.5)},
            {"die": "E", "product": "C"},
            *sometimes([{"die": "E", "product": "A"}], []),
        ]
        tables["changeovers"] = [
            {"from": "D", "to": "E", "setup_min": random.integers(1, 3), "setup_cost": random.integers(9)},
            {"from": "Al", "to": "Zn", "extra_min": 1, "extra_cost": 2},
        ]
    return tiny_plant(
        products=products,
        machines=[
            {"machine": f"M{n}", "mounted": random.choice([None, names[-n]]), "operators": sometimes(0.5, 1)}
            for n in range(machines)
        ],
        furnaces=[{"furnace": alloy, "alloy": alloy, "capacity_kg": random.integers(3, 8)} for alloy in ("Al", "Zn")],
        shifts=[
            {"shift": f"S{n}", "start": day(n), "end": day(n + 1), "minutes": minutes}
            | {"overtime_min": sometimes(1), "crew_min": sometimes(2), "operators": sometimes(1)}
            for n in range(days)
        ],
        downtime=sometimes([{"resource": "D" if shop else "A", "start": day(1), "end": day(1.5)}], chance=0.15),
        pins=sometimes(
            [{"shift": "S1", "machine": "M0", "product": names[-1], "shots": random.integers(2)}], chance=0.2
        ),
        orders=[
            {"order": f"O{n}", "product": names[n % len(names)], "quantity": random.integers(1, 6)}
            | {"due": day(random.integers(days) + 1), "priority": sometimes(5, 10)}
            for n in range(4)
        ],
        settings={"carry_over": seed % 5 > 0, "shortage_days": 2},
        **tables,
    )


def busy_plant(seed, machines=3, products=5, days=6, **settings):
    """A plant that draws on every option but pins."""
    random = np.random.default_rng(seed)
    names, machine_names = [f"P{n}" for n in range(products)], [f"M{n}" for n in range(machines)]
    routings = [
        {
            "product": p,
            "machine": m,
            "cycle_min": random.choice([np.nan, 1.7]),
            "scrap_rate": random.choice([np.nan, 0.2]),
        }
        for number, p in enumerate(names)
        for m in machine_names
        if m == machine_names[number % machines] or random.random() < 1.5 / machines
    ]

    def sometimes(value, otherwise=0):
        return value if random.random() < 0.35 else otherwise

    def product(name):
        return {
            "product": name,
            "cycle_min": round(random.uniform(0.6, 4), 2),
            "setup_min": random.choice([0, 15, 40, 130]),
            "alloy": random.choice(["Al", "Zn"]),
            "shot_kg": round(random.uniform(0.5, 3), 1),
            "cavities": random.choice([1, 2, 4]),
            "die": sometimes("shared", None),
            "dies": sometimes(2, 1),
            "scrap_rate": sometimes(0.07),
            "stock": sometimes(random.integers(-10, 40)),
            "min_lot": sometimes(50),
            "warmup_shots": sometimes(4),
            "setup_cost": random.choice([0, 20, 100]),
            "holding_cost": random.choice([0.01, 0.3]),
            "late_cost": random.choice([0.5, 5]),
        }

    def stop(resource):
        start = day(0) + pd.Timedelta(hours=int(random.integers(24 * days)))
        return {"resource": resource, "start": start, "end": start + pd.Timedelta(hours=int(random.integers(1, 40)))}

    return tiny_plant(
        products=[product(name) for name in names],
        machines=[
            {"machine": m, "mounted": random.choice([None, names[n], names[0]]), "setup_left_min": sometimes(12)}
            for n, m in enumerate(machine_names)
        ],
        routings=routings,
        furnaces=[
            {
                "furnace": f"F{n}",
                "alloy": alloy,
                "capacity_kg": machines * random.integers(15, 70),
                "ingot_kg": sometimes(11, None),
                "melt_loss": sometimes(0.04),
            }
            for n, alloy in enumerate(["Al", "Al", "Zn"])
        ],
        shifts=[
            {
                "shift": f"S{n}",
                "start": day(n),
                "end": day(n + 1),
                "minutes": random.choice([60, 100]),
                "overtime_min": sometimes(30),
                "crew_min": sometimes(15 * machines, None),
            }
            for n in range(days)
        ],
        availability=[
            {"resource": "M0", "shift": f"S{random.integers(days)}", "minutes": 0, "overtime_min": sometimes(50, None)}
        ],
        downtime=[stop(str(random.choice([*machine_names, *names, "F0"]))) for _ in range(3)],
        orders=[
            {
                "order": f"O{n}",
                "product": random.choice(names),
                "quantity": random.integers(5, 90),
                "due": day(random.integers(-1, days + 3)),
                "priority": sometimes(2, 10),
                "delivered": sometimes(3),
            }
            for n in range(3 * products)
        ],
        settings={"carry_over": seed % 4 > 0, "fixed_melt": seed % 3 == 0, "seed": seed} | settings,
    )


def shop_plant(seed, **options):
    """`busy_plant` with changeovers, a family die, inserts, a second die, services, operators and buffers as well."""
    plant, random = busy_plant(seed, **options), np.random.default_rng(seed)
    tool = {"cycle_min": 1.3, "setup_min": 30, "alloy": "Al", "shot_kg": 1.5, "setup_cost": 60, "dies": 1}
    cavities = [
        ("family", "P0", None),
        ("family", "P1", None),
        ("frame", "P2", "a"),
        ("frame", "P3", "b"),
        ("spare", "P0", None),
    ]
    tables = plant.tables | {
        "products": plant.products.assign(group=random.choice(["g1", "g2"], len(plant.products)), safety_stock=15),
        "dies": [
            {"die": "family", **tool, "service_shots": 70, "service_hours": 24, "shots_since_service": 30},
            {"die": "frame", **tool, "insert_min": 5, "insert_cost": 10, "service_shots": 90},
            {"die": "spare", **tool, "dies": 2},
        ],
        "cavities": pd.DataFrame(cavities, columns=["die", "product", "insert"]),
        "changeovers": [
            {"from": "g1", "to": "g1", "setup_min": 8, "setup_cost": 15},
            {"from": "*", "to": "P4", "machine": "M1", "setup_min": 55},
            {"from": "Al", "to": "Zn", "extra_min": 20, "extra_cost": 40},
        ],
        "shifts": plant.shifts.assign(operators=random.choice([1, 2, np.nan], len(plant.shifts))),
        "machines": plant.machines.assign(operators=random.choice([0.5, 1], len(plant.machines))),
    }
    return Plant.from_tables(tables, plant.with_settings(safety_days=1.5, restart_cost=20).settings)
