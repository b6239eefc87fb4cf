"""Random plants, from a seed."""

import numpy as np
import pandas as pd

from tests.plants import day, tiny_plant


def toy_plant(seed):
    """Small enough for brute force: whole minutes, and at most four of them in a shift."""
    random = np.random.default_rng(seed)
    machines, days = (1, 3) if seed % 2 else (2, 2)
    products = [
        {
            "product": name,
            "cycle_min": random.integers(1, 3),
            "setup_min": random.integers(1, 4),
            "alloy": "Al",
            "shot_kg": random.integers(1, 3),
            "cavities": random.integers(1, 3),
            "scrap_rate": random.choice([0, 0.25]),
            "stock": random.integers(2),
            "setup_cost": random.integers(6),
            "holding_cost": random.integers(3),
            "late_cost": random.integers(1, 5),
        }
        for name in "AB"
    ]
    return tiny_plant(
        products=products,
        machines=[{"machine": f"M{n}", "mounted": random.choice([None, "AB"[n]])} for n in range(machines)],
        furnaces=[{"furnace": "F", "alloy": "Al", "capacity_kg": random.integers(3, 8)}],
        shifts=[
            {"shift": f"S{n}", "start": day(n), "end": day(n + 1), "minutes": 3, "overtime_min": random.integers(2)}
            for n in range(days)
        ],
        orders=[
            {
                "order": f"O{n}",
                "product": "AB"[n % 2],
                "quantity": random.integers(1, 5),
                "due": day(random.integers(days) + 1),
            }
            for n in range(3)
        ],
        settings={"carry_over": seed % 5 > 0, "shortage_days": 2},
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
