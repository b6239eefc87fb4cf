"""A shop that keeps its own true books, and sends meltplan exports that are late, partial, overlapping and corrected.

    python -m tests.models.ledger.shop FIRST_SEED NIGHTS

Each shift has two ticks, at its middle and its end. All that happens is a posting at a tick, so any export is the sum
of the postings up to some tick. Work that no export or entry can tell of by the next night goes as planned, since
nobody could know otherwise. The shop makes its own simple plans: only the books are under test.
"""

import gc
import random
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path
from unittest.mock import patch

import pandas as pd

from meltplan.cli import YOUNG_OBJECTS
from meltplan.data.reading import read_plant
from meltplan.models.ledger import assumptions
from meltplan.models.ledger import books as ledger
from meltplan.models.ledger.closing import carried_forward
from meltplan.models.ledger.memory import TYPES, Memory
from meltplan.models.ledger.past import stale_exports
from meltplan.models.plant import Plant
from meltplan.models.rows import rows, table_of
from meltplan.models.settings import Settings
from meltplan.models.tables import PLANT_TABLES

OPENING, HOUR, NIGHTS = datetime(2027, 1, 4, 6), timedelta(hours=1), 25
THROUGH_FILES = 60  # one seed in so many, since reading takes far longer than the books
# Each tooling's die, and the pieces of a shot. L and R are a family, and X and Y are inserts of one die.
TOOLINGS = {"A": ("DA", {"A": 2}), "L": ("DF", {"L": 1, "R": 1}), "X": ("DI", {"X": 1}), "Y": ("DI", {"Y": 3})}
# Each step's stations, and the places from which it takes and to which it gives. P is made of L.
STEPS = {
    ("A", 10): (["TRIM", "SAW"], ("A", 10), ("A", 20)),
    ("A", 20): (["WASH"], ("A", 20), ("A", 0)),
    ("P", 10): (["MILL"], ("L", 0), ("P", 0)),
}
# Only a warning with these words excuses a wrong figure. That an export is old does not.
DOUBTS = {
    "stock": ("is an estimate", "may have left", "older than the stock"),
    "owed": ("older than the stock",),
    "wear": (),
}


@dataclass(eq=False)
class Posting:
    tick: int
    table: str
    row: dict
    first_told: dict | None = None  # the row before it was corrected

    @property
    def moves(self):
        """What it does to the pieces at each place."""
        row, step = self.row, STEPS.get((self.row["product"], int(self.row.get("step") or 0)))
        if self.table == "shipments":
            return {(row["product"], 0): -row["quantity"]}
        if self.table == "defects":
            return {step[2] if step else (row["product"], row["cast_to"]): -row["quantity"]}
        if step:
            return {step[1]: -row["pieces"], step[2]: row["pieces"]}
        outputs = TOOLINGS[row["product"]][1].items()
        return {(name, row["cast_to"]): row["shots"] * cavities for name, cavities in outputs}


def table(types, given, defaults=()):
    defaults = dict(defaults)
    return table_of(types, [tuple(row.get(name, defaults.get(name)) for name in types) for row in given])


def plant_table(name, given):
    columns = PLANT_TABLES[name].columns
    defaults = {column.name: column.default for column in columns}
    return table({column.name: column.dtype for column in columns}, given, defaults | {"shots": 0})


def once(build):
    """The master data never changes here, and working it out anew would take a third of each night."""
    built = []
    return lambda plant: (built or built.append(build(plant)) or built)[0]


@cache
def master_data(has_steps, days_apart):
    starts = [OPENING + (n // 3 * 24 * days_apart + n % 3 * 8) * HOUR for n in range(4 * NIGHTS + 12)]
    dies = dict.fromkeys(die for die, _ in TOOLINGS.values())
    tables = {
        "products": [{"product": name} for name in "ALRXY" + "P" * has_steps],
        "machines": [{"machine": "M1"}, {"machine": "M2"}],
        "dies": [{"die": die, "cycle_min": 4, "setup_min": 0, "service_shots": 10**6} for die in dies],
        "cavities": [
            {"die": die, "product": name, "cavities": cavities, "insert": tooling}
            for tooling, (die, outputs) in TOOLINGS.items()
            for name, cavities in outputs.items()
        ],
        "routings": [{"die": die, "machine": machine} for die in dies for machine in ("M1", "M2")],
        "shifts": [{"shift": f"S{n}", "start": start, "end": start + 8 * HOUR} for n, start in enumerate(starts)],
    }
    if has_steps:
        ways = [(*step, station) for step, (stations, *_) in STEPS.items() for station in stations]
        tables["steps"] = [{"product": name, "step": step, "station": at, "cycle_min": 1} for name, step, at in ways]
        tables["bom"] = [{"product": "P", "component": "L"}]
    return tables, Plant.from_tables(tables), starts


class Shop:
    def __init__(self, seed, folder=None):
        """With a `folder`, the exports go through files and the reader."""
        self.random, self.folder = (rng := random.Random(seed)), folder
        self.basis, self.has_steps = rng.choice(["opening", "current"]), self.chance(0.5)
        self.posts_midway, self.exports_dies = self.chance(0.6), self.basis == "current" and self.chance(0.5)
        self.orders_show = rng.choice(["delivered", "delivered", "open_quantity", None])
        self.shipments_show = rng.choice(["order", "product", None]) if self.orders_show else "order"
        self.window = rng.choice([8, 12, 1000])  # shifts in an export of a log
        self.tables, self.master, self.starts = master_data(self.has_steps, rng.choice([1, 1, 6]))
        self.tools, self.routes = once(ledger.Tools), once(ledger.Routes)
        self.sold = ["A", "R", "X", "Y", *"P" * self.has_steps]
        self.opening = Counter({(name, 0): 400 for name in self.sold} | {("L", 0): 4000})
        self.opening.update({("A", 10): 4000, ("A", 20): 4000} if self.has_steps else {})
        self.postings, self.lines, self.plans, self.entries, self.stops = [], [], {}, [], []
        self.now, self.memory = 0, Memory.blank()
        self.taken = dict.fromkeys(["stock", "orders", "production", "shipments"], 0)  # the tick of each last export
        self.told = {}  # the same, as of last night

    def chance(self, share):
        return self.random.random() < share

    def time(self, tick):
        return self.starts[(tick - 1) // 2] + (8 - tick % 2 * 4) * HOUR if tick else OPENING

    def live(self):
        """Yields each night's doubts that excused a wrong figure, and raises if none did."""
        for night in range(NIGHTS):
            if night:
                self.work_until(self.now + self.random.randint(3, 8), may_lag=night > 1)
            self.take_orders()
            plant = self.through_files() if self.folder else self.as_tables()
            with patch.multiple(ledger, Tools=self.tools, Routes=self.routes):
                books = ledger.add_up(self.with_entries(plant), self.time(self.now), self.memory)
            said = " ".join([*assumptions.warnings(books, self.memory), *stale_exports(plant, self.time(self.now))])
            found, truth = self.found(books.horizon), self.truth()
            wrong = [topic for topic in truth if found[topic] != truth[topic]]
            for topic in wrong:
                assert any(words in said for words in DOUBTS[topic]), (night, topic, found[topic], truth[topic], said)
            self.memory = carried_forward(books, *self.release(), {})
            yield wrong

    # The floor.

    def work_until(self, now, may_lag):
        before, last_orders = self.now, self.taken["orders"]
        self.now, lags = now, may_lag and self.chance(0.4)
        for name in self.taken:
            self.taken[name] = self.random.randint(self.taken[name], now) if lags and self.chance(0.5) else now
        if self.taken["stock"] == now and self.taken["production"] == now and self.chance(0.5):
            self.correct_the_log()
        told_until = self.taken["shipments" if self.shipments_show == "order" else "orders"]
        if self.basis == "current" and not self.shipments_show:
            told_until = max(told_until, self.taken["stock"])
        elif self.shipments_show == "product":
            told_until = min(told_until, self.taken["shipments"])
        for line in self.lines:  # an export may drop a line once it has shown it done
            line["dropped"] |= not self.owed(line, last_orders) and self.orders_show == "delivered" and self.chance(0.3)
        for tick in range(before + 1, now + 1):
            if tick % 2:
                self.work(tick // 2)
            if tick <= told_until:
                self.ship(tick)

    def work(self, number):
        shift, end = f"S{number}", 2 * number + 2
        is_told, (runs, work) = end <= self.taken["production"], self.plans[number]
        for machine, tooling, shots in runs:
            row = {"shift": shift, "machine": machine, "product": tooling}
            row["cast_to"] = 10 * (tooling == "A" and self.has_steps)
            if is_told:
                shots = self.random.choice([shots, shots, 0, self.random.randint(1, 60)])
                row["machine"] = "M2" if len(runs) == 1 and self.chance(0.3) else machine
            elif end <= self.now and self.taken["production"] <= end - 2 and self.chance(0.3):
                shots = self.random.randint(0, 60)
                self.entries.append(("counts", row | {"shots": shots}))
            elif len(runs) == 1 and self.posts_midway and self.taken["production"] == end - 1 and self.chance(0.4):
                row["machine"] = "M2"
            elif len(runs) == 1 and self.chance(0.3):
                stop = {"resource": machine, "start": self.starts[number], "end": self.starts[number] + 4 * HOUR}
                shots, self.stops = shots // 2, [*self.stops, stop]
            self.post(end, row, "shots", shots)
            if shots >= 40 and self.chance(0.4):
                self.scrap(end, row, is_told)
        for (product, step), station, pieces in work:
            if is_told:
                station, pieces = self.random.choice(STEPS[product, step][0]), self.random.choice([pieces, 2, 30])
            row = {"shift": shift, "machine": station, "product": product, "step": str(step)}
            self.post(end, row, "pieces", pieces)
            if is_told and self.chance(0.2):
                self.postings.append(Posting(end, "defects", row | {"quantity": 2}))

    def post(self, end, row, amount, size):
        first = size // 2 * self.posts_midway
        self.postings += [Posting(end - 1, "production", row | {amount: first})] * bool(first)
        self.postings.append(Posting(end, "production", row | {amount: size - first}))

    def scrap(self, end, row, is_told):
        """The floor may enter it first. Its figure is a little off, if the log's will be there to settle it."""
        pieces = self.random.randint(10, 19)
        self.postings.append(Posting(end, "defects", row | {"quantity": pieces}))
        if not is_told or self.chance(0.4):
            entry = {"defect": f"added-{len(self.entries)}", "quantity": pieces + is_told * self.random.randint(-1, 1)}
            self.entries.append(("defects", row | entry | {"entered": self.time(min(end, self.now)) - HOUR}))

    def correct_the_log(self):
        """A figure, a machine or a product was wrong, in a shift that tonight's export still has."""
        first = max(self.now // 2 - min(self.window, 8), 0)
        entered = {row["shift"] for _, row in self.entries}
        done = [
            one
            for one in self.postings
            if one.table != "shipments" and 2 * first < one.tick <= 2 * (self.told["production"] // 2)
        ]
        if done := [one for one in done if one.row["shift"] not in entered and not one.first_told]:
            one = self.random.choice(done)
            amount = next(name for name in ("quantity", "shots", "pieces") if name in one.row)
            changes = [{amount: one.row[amount] + 3}]
            if not self.exports_dies:  # a die's figure that comes back to its last value looks as if nobody kept it
                changes.append({amount: one.row[amount] // 2})
            if "shots" in one.row:
                changes.append({"machine": "M1" if one.row["machine"] == "M2" else "M2"})
                changes += [{"product": "Y"}] * (one.row["product"] == "X")
            one.first_told, one.row = one.row, one.row | self.random.choice(changes)

    def take_orders(self):
        """They come in as the orders are exported."""
        for _ in range(self.random.randint(0, 2) + 3 * (not self.now)):
            line = {"order": f"O{len(self.lines)}", "product": self.random.choice(self.sold), "dropped": False}
            due = self.time(self.now + self.random.randint(1, 12)) - 2 * HOUR
            self.lines.append(
                line | {"quantity": self.random.randint(20, 90), "due": due, "tick": self.taken["orders"]}
            )

    def ship(self, tick):
        moment, stock = self.time(tick) - HOUR, self.pieces(tick - 1)
        for line in self.lines:
            if (owed := self.owed(line, tick)) and self.chance(0.3 if line["due"] <= moment else 0.03):
                pieces = owed if line["due"] <= moment and self.chance(0.7) else owed // 2
                if 0 < pieces <= stock[line["product"], 0] - 100:
                    stock[line["product"], 0] -= pieces
                    row = {"date": moment, "product": line["product"], "quantity": pieces, "order": line["order"]}
                    self.postings.append(Posting(tick, "shipments", row))

    def release(self):
        """The next five shifts, as memory's tables of runs."""
        runs, step_runs, first = [], [], (self.now + 1) // 2
        for number in range(first, first + 5):
            chosen = self.random.choice([["A"], ["L"], ["X", "Y"], ["A", "L"], ["L", "X", "Y"]])
            plan = [("M1" if n == 0 or name == "Y" == chosen[1] else "M2", name, 60) for n, name in enumerate(chosen)]
            work = [(step, stations[0], 20) for step, (stations, *_) in STEPS.items() if self.has_steps]
            self.plans[number], start = (plan, work), self.starts[number]
            for position, (machine, tooling, shots) in enumerate(plan):
                (die, outputs), run_min = TOOLINGS[tooling], 480 if len(plan) == 1 else 240
                row = {"shift": f"S{number}", "machine": machine, "position": position, "die": die, "shots": shots}
                runs += [row | {"product": name, "cavities": n, "run_min": run_min} for name, n in outputs.items()]
            for (product, step), station, pieces in work:
                row = {"shift": f"S{number}", "station": station, "product": product, "step": step, "family": station}
                step_runs.append(
                    row | {"start": start, "end": start + 8 * HOUR, "ready": start + 8 * HOUR, "pieces": pieces}
                )
        zeros = dict.fromkeys(["setup_min", "warmup_shots", "scrap_rate", "minutes", "overtime_min"], 0)
        return table(TYPES["runs"], runs, zeros), table(TYPES["step_runs"], step_runs, zeros)

    # The true books.

    def pieces(self, tick):
        found = Counter(self.opening)
        for one in self.postings:
            found.update(one.moves if one.tick <= tick else {})
        return found

    def owed(self, line, tick):
        sent = (one for one in self.postings if one.table == "shipments" and one.row["order"] == line["order"])
        return line["quantity"] - sum(one.row["quantity"] for one in sent if one.tick <= tick)

    def wear(self, tick):
        found = Counter()
        for one in self.postings:
            found.update(
                {TOOLINGS[one.row["product"]][0]: one.row["shots"]} if "shots" in one.row and one.tick <= tick else {}
            )
        return found

    def truth(self):
        """As it will be when the shift under way has ended."""
        owed = Counter({line["order"]: self.owed(line, self.now) for line in self.lines})
        return {"stock": self.pieces(self.now + 1), "owed": +owed, "wear": self.wear(self.now + 1)}

    def found(self, plant):
        pieces = Counter({(name, 0): round(stock, 6) for name, stock in rows(plant.products, "product stock")})
        for name, step, quantity in rows(plant.work_in_progress, "product step quantity"):
            pieces[name, step] = round(pieces[name, step] + quantity, 6)
        owed = Counter({order: all_ - sent for order, all_, sent in rows(plant.orders, "order quantity delivered")})
        return {"stock": pieces, "owed": +owed, "wear": Counter(dict(rows(plant.dies, "die shots_since_service")))}

    # The exports.

    def exports(self):
        taken = self.taken | {"defects": self.taken["production"]}
        pieces = self.pieces(taken["stock"]) if self.basis == "current" else self.opening
        found = {
            "stock": [{"product": name, "step": step, "quantity": count} for (name, step), count in pieces.items()],
            "orders": [row for line in self.lines if (row := self.order_row(line))],
            "dies": [
                row | {"shots_since_service": self.wear(taken["production"] * self.exports_dies)[row["die"]]}
                for row in self.tables["dies"]
            ],
            "downtime": [stop for stop in self.stops if stop["end"] > self.time(max(self.now - 8, 0)) - 4 * HOUR],
        }
        for name in ("production", "defects", "shipments"):
            first = 2 * (taken[name] // 2 - self.window)
            first = min(first, 2 * (self.told.get(name, 0) // 2))
            found[name] = [one for one in self.postings if one.table == name and first < one.tick <= taken[name]]
        self.told = dict(taken)
        hidden = {} if self.shipments_show == "order" else {"order": None}
        found["shipments"] = [one.row | hidden for one in found["shipments"] if self.shipments_show]
        return found, {name: self.time(taken[name]) for name in taken} | {"dies": self.time(taken["production"])}

    def order_row(self, line):
        row, owed = (
            {name: line[name] for name in ("order", "product", "due", "quantity")},
            self.owed(line, self.taken["orders"]),
        )
        if self.orders_show == "open_quantity":
            return owed and row | {"quantity": owed, "open_quantity": owed}
        return not line["dropped"] and row | {"delivered": line["quantity"] - owed if self.orders_show else 0}

    def as_tables(self):
        found, times = self.exports()
        log, defects = ([one.row for one in found[name]] for name in ("production", "defects"))
        stock = {row["product"]: row["quantity"] for row in found["stock"] if not row["step"]}
        return replace(
            self.master,
            settings=Settings(stock_basis=self.basis),
            exported={name: time for name, time in times.items() if name != "stock" or self.basis == "current"},
            products=self.master.products.assign(
                stock=[float(stock[row["product"]]) for row in self.tables["products"]]
            ),
            work_in_progress=table(TYPES["pieces"], [row for row in found["stock"] if row["step"]]),
            dies=self.master.dies.assign(shots_since_service=[row["shots_since_service"] for row in found["dies"]]),
            production=plant_table("production", [row for row in log if "step" not in row]),
            step_log=plant_table("production", [row for row in log if "step" in row]),
            defects=plant_table("defects", defects),
            **{name: plant_table(name, found[name]) for name in ("orders", "shipments", "downtime")},
        )

    def through_files(self):
        """A log's last three exports stay there. A correction is a changed row, or a reversal and a new row."""
        found, times = self.exports()
        for name in ("production", "defects"):
            told = [row for one in found.pop(name) for row in self.told_as(one)]
            self.write(f"{name} {times[name]:%Y-%m-%d %H%M}", name, told)
            for old in sorted(self.folder.glob(f"{name} *"))[:-3]:
                old.unlink()
        found["stock"] = [row | {"step": row["step"] or None, "Exported at": times["stock"]} for row in found["stock"]]
        if self.orders_show == "open_quantity":
            found["orders"] = [row | {"quantity": None} for row in found["orders"]]
        for name, given in (self.tables | found).items():
            self.write(name, name, given)
        sections = [f'[tables.{name}]\nexported = "{times[name]}"' for name in ("orders", "shipments", "dies")]
        (self.folder / "plant.toml").write_text("\n".join([f'stock_basis = "{self.basis}"', *sections]))
        return read_plant(self.folder, {}, self.time(self.now), {}, self.memory.since, self.memory.shifts).plant

    def told_as(self, one):
        if not one.first_told or one.tick % 3:
            return [one.row]
        amount = next(name for name in ("quantity", "shots", "pieces") if name in one.row)
        return [one.first_told, one.first_told | {amount: -one.first_told[amount]}, one.row]

    def write(self, file, name, given):
        frame = pd.DataFrame(given).dropna(axis=1, how="all").drop(columns="cast_to", errors="ignore").convert_dtypes()
        (self.folder / f"{file}.csv").unlink(missing_ok=True)
        if given or name == "orders":
            frame = frame if given else pd.DataFrame(columns=["order", "product", "due", "quantity"])
            frame.to_csv(self.folder / f"{file}.csv", index=False)

    def with_entries(self, plant):
        defects, counts = ([row for own, row in self.entries if own == kind] for kind in ("defects", "counts"))
        return replace(
            plant,
            defects=pd.concat([plant.defects, plant_table("defects", defects)]) if defects else plant.defects,
            counts=plant_table("production", counts),
            entered_at={row["defect"]: row["entered"] for row in defects},
        )


def main(seed, nights):
    counts = Counter()
    gc.set_threshold(YOUNG_OBJECTS)
    while counts["nights"] < nights:
        with tempfile.TemporaryDirectory() as folder:
            shop = Shop(seed, None if seed % THROUGH_FILES else Path(folder))
            try:
                for wrong in shop.live():
                    counts.update({"nights": 1, "through files": bool(shop.folder), "off, with a warning": bool(wrong)})
            except Exception as error:
                counts["failed"] += 1
                print(f"seed {seed}: {error!r}", flush=True)
        seed += 1
    print(f"{dict(counts)}; the next seed is {seed}")
    return counts["failed"]


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
