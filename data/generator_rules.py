"""The rules of a real shop, added to an invented plant. Every figure here is an assumption."""

from itertools import cycle, permutations
from typing import Any

import numpy as np
import pandas as pd

from meltplan.models.plant import Plant

Row = dict[Any, Any]

# What the dies are, in turn, so that even a small plant has one of each.
KINDS = ("family", "serviced", "inserts", "second die", "copies", "plain", "plain", "plain")
FROM_THE_DIE = ["alloy", "cycle_min", "shot_kg", "setup_min", "setup_cost"]
FRAMES = 3  # groups of dies that share clamps and pipes
SAME_FRAME = {"setup_min": 30, "setup_cost": 160}
OTHER_ALLOY = {"extra_min": 30, "extra_cost": 150}
INSERT_CHANGE = {"insert_min": 20, "insert_cost": 60}
SERVICE_HOURS, LEAST_SERVICE_SHOTS = 16, 500
SECOND_DIE_SLOWNESS = 1.15
WARMUP_SHOTS = 5
MACHINES_TO_A_SETTER = 4
NIGHT_OPERATORS = 0.8  # of the people that all the machines need
MACHINES_TO_A_PRESS, PRESS_LOAD = 4, 0.5
TRIMMING, COATING = {"name": "trim", "scrap_rate": 0.01}, {"name": "coat", "lead_hours": 16, "scrap_rate": 0.02}


def with_shop_rules(plant: Plant, random: np.random.Generator) -> Plant:
    """`plant` has a die for each product, and three shifts a day. Its orders and stock stay as they are."""
    dies, cavities = _dies(plant, random)
    casts = cavities.drop_duplicates("product").merge(dies, on="die").set_index("product")
    machines = _machines(plant.machines, casts["die"])
    tables = {
        "products": plant.products.assign(
            **{name: plant.products["product"].map(casts[name]) for name in FROM_THE_DIE}, warmup_shots=WARMUP_SHOTS
        ),
        "machines": machines,
        "dies": dies,
        "cavities": cavities,
        "routings": _routings(plant.routings, dies),
        "changeovers": _changeovers(dies),
        "steps": _steps(plant),
        "shifts": _with_people(plant.shifts, machines),
    }
    return Plant.from_tables(plant.tables | tables, plant.settings)


def _dies(plant: Plant, random: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tables of dies and cavities. Only products with the same home machine share a die."""
    home = plant.routings.groupby("product")["machine"].first()
    ordered = plant.orders.groupby("product")["quantity"].sum()
    waiting, kinds = plant.products.to_dict("records"), cycle(KINDS)
    dies: list[Row] = []
    cavities: list[Row] = []
    while waiting:
        kind, products = next(kinds), [first := waiting.pop(0)]
        if kind in ("family", "inserts") and waiting and home[waiting[0]["product"]] == home[first["product"]]:
            products.append(waiting.pop(0))
        die: Row = {name: first[name] for name in FROM_THE_DIE}
        die |= {"made_for": first["product"], "slowness": 1.0, "group": f"frame-{random.integers(FRAMES) + 1}"}
        if kind == "copies":
            die["dies"] = 2
        elif kind == "inserts":
            die |= INSERT_CHANGE
        elif kind == "serviced":  # it cannot cast all its orders without a service
            shots = max(int(ordered.get(first["product"], 0) / first["cavities"] * 0.6), LEAST_SERVICE_SHOTS)
            die |= {"service_shots": shots, "service_hours": SERVICE_HOURS}
            die["shots_since_service"] = random.integers(shots // 3)
        older = die | {"slowness": SECOND_DIE_SLOWNESS, "cycle_min": round(die["cycle_min"] * SECOND_DIE_SLOWNESS, 2)}
        for made in (die, older) if kind == "second die" else (die,):
            dies.append(made | {"die": (name := f"D{len(dies) + 1:04}")})
            cavities += [
                {"die": name, "product": row["product"], "cavities": row["cavities"], "insert": insert}
                for row, insert in zip(products, "AB" if kind == "inserts" else (None, None), strict=False)
            ]
    return pd.DataFrame(dies), pd.DataFrame(cavities)


def _routings(routings: pd.DataFrame, dies: pd.DataFrame) -> pd.DataFrame:
    """A die fits the machines of the product that it was made for."""
    rows = dies[["die", "made_for", "slowness"]].merge(
        routings[["product", "machine", "cycle_min"]], left_on="made_for", right_on="product"
    )
    return rows[["die", "machine"]].assign(cycle_min=(rows["cycle_min"] * rows["slowness"]).round(2))


def _machines(machines: pd.DataFrame, die_of: "pd.Series[str]") -> pd.DataFrame:
    """One person tends two of the smaller machines. Every other machine's die has gone cold."""
    number = np.arange(len(machines))
    return machines.assign(
        die=machines["mounted"].map(die_of),
        operators=np.where(number < len(machines) // 2, 0.5, 1.0),
        needs_warmup=np.where(machines["mounted"].notna() & (number % 2 == 0), "yes", "no"),
    )


def _changeovers(dies: pd.DataFrame) -> list[Row]:
    frames, alloys = sorted(dies["group"].unique()), sorted(dies["alloy"].unique())
    return [
        *({"from": frame, "to": frame, **SAME_FRAME} for frame in frames),
        *({"from": before, "to": after, **OTHER_ALLOY} for before, after in permutations(alloys, 2)),
    ]


def _steps(plant: Plant) -> pd.DataFrame:
    """Every other product is trimmed on a press that a few machines share. Every third of those is then sent away."""
    home = plant.routings.groupby("product")["machine"].first()[1::2]
    press = pd.Index(plant.machines["machine"]).get_indexer(pd.Index(home)) // MACHINES_TO_A_PRESS
    ordered = plant.orders.groupby("product")["quantity"].sum().reindex(home.index, fill_value=0)
    cycle_min = PRESS_LOAD * plant.shifts["minutes"].sum() / ordered.groupby(press).transform("sum").clip(lower=1)
    stations = [f"TRIM{number + 1:02}" for number in press]
    trimmed = pd.DataFrame({"step": 1, "station": stations, "cycle_min": cycle_min.clip(upper=1).round(3), **TRIMMING})
    return pd.concat([trimmed, pd.DataFrame({"step": 2, **COATING}, home.index[::3])]).reset_index()


def _with_people(shifts: pd.DataFrame, machines: pd.DataFrame) -> pd.DataFrame:
    needed, night = machines["operators"].sum(), np.arange(len(shifts)) % 3 == 2
    return shifts.assign(
        operators=np.where(night, max(np.floor(2 * NIGHT_OPERATORS * needed) / 2, 1), needed),
        crew_min=np.ceil(len(machines) / MACHINES_TO_A_SETTER) * shifts["minutes"],
    )
