"""Write the orders and logs of data/examples/history.   python -m benchmarks.example_history

Its master data is written by hand. A foreman's rule of thumb plans it before every shift, on a floor with drawn rates,
scrap and breakdowns. The rule has those of its settings that leave the fewest orders late on these very weeks.
"""

import shutil
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.recovery import by_rule
from benchmarks.rule_of_thumb import Rule
from meltplan.data.reading import read_plant
from meltplan.models.calendar import DAY
from meltplan.models.history.order_book import OrderBook
from meltplan.models.history.record import Record
from meltplan.models.ledger.memory import Memory
from meltplan.models.plant import Plant
from meltplan.models.recovery.replay import Simulation
from meltplan.models.recovery.simulate import FloorSimulator

FOLDER = Path("data/examples/history")
MASTER_DATA = ("plant.toml", "products.csv", "machines.csv", "routings.csv", "furnaces.csv", "pattern.csv")
FIRST, WEEKS, LOAD, SEED = pd.Timestamp("2026-09-07"), 8, 0.68, 1
END = FIRST + 7 * WEEKS * DAY
CUSTOMERS = ("Pump works", "Gear works", "Lamp works")
REASONS = {"porosity": 0.45, "cold shut": 0.25, "flash": 0.15, "blister": 0.1, "ejector mark": 0.05}
RULES = [Rule(early, cover) for early in (2, 3, 5) for cover in (4, 8)]


def draw_orders(products: pd.DataFrame, machines: int, rng: np.random.Generator) -> pd.DataFrame:
    """Each product is ordered about every ten days, with one to three weeks of notice."""
    days, rows = pd.bdate_range(FIRST + 4 * DAY, END + 14 * DAY), []
    minutes = rng.dirichlet(np.full(len(products), 6)) * LOAD * machines * 900 * 7
    for (number, product), each_min in zip(enumerate(products.to_dict("records")), minutes, strict=True):
        usual = each_min / product["cycle_min"] * product["cavities"]
        for due in days[
            (rng.integers(7) + np.append(0, rng.integers(5, 10, 12).cumsum())).clip(max=len(days) - 1)
        ].unique():
            line = {"customer": CUSTOMERS[number % 3], "product": product["product"], "due": due}
            placed = pd.offsets.BDay().rollback(due - int(rng.integers(7, 22)) * DAY)
            rows.append(line | {"quantity": int(round(usual * rng.uniform(0.6, 1.4), -1)), "placed": placed})
    orders = pd.DataFrame(rows).query("placed < @END").sort_values(["placed", "due"], ignore_index=True)
    return orders.assign(order=[f"SO-{1001 + number}" for number in orders.index])


def live(plant: Plant, rule: Rule) -> tuple[Plant, pd.DataFrame]:
    """The plant with its logs, and the list that each shift was given."""
    simulation, lists = Simulation(plant, FloorSimulator(plant, SEED), partial(by_rule, rule)), []
    for number in np.flatnonzero(plant.shifts["start"] < END).tolist():
        planned = simulation.night(simulation.plant, plant.shifts.iloc[[number]]).planned
        lists.append(planned.plan.schedule[planned.plan.runs["shift"] == 0])
    return simulation.plant, pd.concat(lists)


def shipments(plant: Plant) -> pd.DataFrame:
    """An order leaves whole: on the day that it is due, or else when it is ready."""
    record = Record.of(plant)
    book = OrderBook(record, Memory.blank().closed)
    lines = book.lines.assign(ready=book.ready(record)).dropna(subset="ready")
    lines = lines.assign(date=lines["ready"].dt.normalize().clip(lower=lines["day"]), quantity=lines["pieces"])
    return lines[lines["date"] < END].sort_values("date")


def main() -> None:
    rng, products = np.random.default_rng(SEED), pd.read_csv(FOLDER / "products.csv")
    orders = draw_orders(products, len(pd.read_csv(FOLDER / "machines.csv")), rng)
    orders = orders[["order", "customer", "product", "quantity", "placed", "due"]]
    with tempfile.TemporaryDirectory() as folder:
        for name in MASTER_DATA:
            shutil.copy(FOLDER / name, folder)
        orders.to_csv(Path(folder, "orders.csv"), index=False)
        plant = read_plant(folder, {"horizon_days": 7 * WEEKS + 14}, FIRST.to_pydatetime()).plant

    def on_time(lived: tuple[Plant, pd.DataFrame]) -> int:
        sent = shipments(lived[0])
        return int((sent["date"] <= sent["day"]).sum())

    plant, lists = max((live(plant, rule) for rule in RULES), key=on_time)
    sent, stops = shipments(plant), plant.availability.merge(plant.shifts, on="shift")
    defects = plant.defects.loc[plant.defects.index.repeat(2)]
    main_part = np.repeat(rng.binomial(plant.defects["quantity"], 0.7), 2)
    defects = defects.assign(
        quantity=np.where(defects.index.duplicated(), defects["quantity"] - main_part, main_part),
        reason=np.concatenate([rng.choice([*REASONS], 2, False, [*REASONS.values()]) for _ in plant.defects.index]),
    )
    tables = {
        "orders": orders.assign(delivered=orders["quantity"] * orders["order"].isin(sent["order"])),
        "shipments": sent[["date", "order", "customer", "product", "quantity"]].astype({"quantity": int}),
        "production": plant.production.query("shots > 0")[["shift", "machine", "product", "shots"]],
        "defects": defects.query("quantity > 0")[["shift", "machine", "product", "quantity", "reason"]],
        "downtime": stops[stops["start"] < END][["resource", "start", "end"]].assign(reason="breakdown"),
        "plan": lists[["shift", "machine", "position", "product", "setup_min", "shots"]].round({"setup_min": 1}),
    }
    for name, table in tables.items():
        table.to_csv(FOLDER / f"{name}.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    main()
