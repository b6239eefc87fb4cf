"""Does a night slow down as its store and logs grow?   python -m benchmarks.history [--nights 365]

plant-small's week repeats. Each day the plant casts what was released, scraps some of it, and adds to its logs; each
night takes the steps of the nightly flow, without Prefect, whose fixed cost would flatter the ratio. The logs
are exported whole, so reading them must grow. The ledger closes shifts after 120 days, so the other steps need not.
"""

import argparse
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from meltplan.data.reading import read_plant
from meltplan.data.store import Run, Store
from meltplan.models.plant import Plant
from meltplan.models.recovery.replan import replan
from meltplan.tasks import ingest, machining, planning, publish

Result = TypeVar("Result")

WEEK = pd.Timedelta(weeks=1)
REASONS = ["porosity", "cold shut", "flash", "misrun"]
AGES = 4  # nights that are compared, from the first to the last


@dataclass
class Foundry:
    """The plant as its own systems know it."""

    week: Plant
    folder: Path
    rng: np.random.Generator
    production: pd.DataFrame = field(default_factory=pd.DataFrame)
    defects: pd.DataFrame = field(default_factory=pd.DataFrame)

    def export(self, as_of: pd.Timestamp) -> None:
        """Every shift, order and report since the opening, and a week of what is to come."""
        weeks = range((as_of - self.week.shifts["start"].min()) // WEEK + 2)
        shifts = pd.concat(_in_week(self.week.shifts, week, "shift", ["start", "end"]) for week in weeks)
        orders = pd.concat(_in_week(self.week.orders, week, "order", ["due"]) for week in weeks)
        # A week's orders are more than a week's work, since the example starts with stock and an empty pipeline.
        orders = orders.assign(quantity=(0.8 * orders["quantity"]).round())
        plant = replace(
            self.week,
            shifts=shifts[shifts["start"] < as_of + WEEK],
            orders=orders[orders["due"] < as_of + WEEK],
            availability=self.week.availability.iloc[:0],
            production=self.production,
            defects=self.defects,
        )
        shutil.rmtree(self.folder, ignore_errors=True)  # the last export may be of a later night
        self.folder.mkdir()
        for name, table in plant.tables.items():
            if len(table):
                table.dropna(axis="columns", how="all").to_csv(
                    self.folder / f"{name}.csv", index=False, date_format="%F %R"
                )

    def work(self, plan: Run, until: pd.Timestamp) -> None:
        """Cast what was planned, with half as much scrap again as the products' table states."""
        shifts, schedule = plan.input("shifts"), plan.table("schedule")
        done = schedule["shift"].isin(shifts["shift"][shifts["start"] < until]) & (schedule["shots"] > 0)
        runs = schedule.loc[done, ["shift", "machine", "product", "shots"]]
        products = self.week.products.set_index("product").loc[runs["product"]]
        scrap = self.rng.binomial(runs["shots"] * products["cavities"].to_numpy(), 1.5 * products["scrap_rate"])
        found = runs.drop(columns="shots").assign(quantity=scrap, reason=self.rng.choice(REASONS, len(runs)))
        self.production = pd.concat([self.production, runs])
        self.defects = pd.concat([self.defects, found[scrap > 0]])


def _in_week(table: pd.DataFrame, week: int, name: str, times: list[str]) -> pd.DataFrame:
    return table.assign(**{name: f"W{week + 1}-" + table[name]}, **{time: table[time] + week * WEEK for time in times})


def night(folder: Path, store: Path, as_of: pd.Timestamp, iterations: int) -> tuple[Run, dict[str, float]]:
    """The run, and the seconds of each step but the search."""
    seconds: dict[str, float] = {}

    def timed(step: str, function: Callable[..., Result], *arguments: Any) -> Result:
        start = time.perf_counter()
        result = function(*arguments)
        seconds[step] = seconds.get(step, 0) + time.perf_counter() - start
        return result

    inputs = timed("ingest", ingest.ingest.fn, folder, as_of.isoformat(), store, {"iterations": iterations})
    with inputs.store.night(folder):
        pinned = timed("ingest", ingest.take_edits.fn, inputs, None)
        shop = timed("ingest", machining.allow_for_machining.fn, folder, pinned.plant, store)
        state = timed("capture", planning.capture_defects.fn, shop.plant, inputs)
        state = timed("capture", planning.look_ahead.fn, state)
        planned = replan(state)
        verified = timed("verify", planning.verify.fn, state, planned)
        machined = machining.plan_machining.fn(shop, planned.plant, planned.plan.supply)
        work = publish.Night(inputs, pinned, shop, state, planned, verified, planning.Causes({}, []), machined)
        run = timed("publish", publish.publish.fn, work)
    return run, seconds | {"total": sum(seconds.values())}


def measure(foundry: Foundry, store: Path, as_of: pd.Timestamp, iterations: int) -> dict[str, float]:
    """One night, whose plan is then taken back so that it can be repeated."""
    foundry.export(as_of)
    run, seconds = night(foundry.folder, store, as_of, iterations)
    shutil.rmtree(run.folder)
    start = time.perf_counter()
    Store(store).released(foundry.folder)
    return {
        "find_plan_ms": 1000 * (time.perf_counter() - start),
        "log_rows": len(foundry.production) + len(foundry.defects),
        "store_mb": sum(file.stat().st_size for file in store.rglob("*")) / 1e6,
        **{f"{step}_s": value for step, value in seconds.items()},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--nights", type=int, default=365)
    parser.add_argument("--iterations", type=int, default=20_000, help="moves of each night's search")
    parser.add_argument("--every", type=int, default=1, choices=(1, 7), help="7 is quicker: the same logs, fewer runs")
    parser.add_argument("--repeats", type=int, default=7)
    options = parser.parse_args()

    week = read_plant(Path(str(files("meltplan.data") / "examples" / "plant-small"))).plant
    nights = pd.date_range(week.shifts["start"].min(), periods=options.nights)[:: options.every]
    # Whole weeks apart, so that each of the nights compared has the same shifts and orders ahead of it.
    ages = {7 * round(weeks) for weeks in np.linspace(0, (options.nights - 1) // 7, AGES)}
    with tempfile.TemporaryDirectory() as scratch:
        foundry, store = Foundry(week, Path(scratch, "plant"), np.random.default_rng(0)), Path(scratch, "store")
        store.mkdir()
        kept = {}
        for as_of in nights:
            print(f"{as_of:%Y-%m-%d}", end="\r", file=sys.stderr, flush=True)
            if (age := (as_of - nights[0]).days) in ages:
                kept[age + 1] = replace(foundry), shutil.copytree(store, Path(scratch, f"store-{age}")), as_of
            foundry.export(as_of)
            run, _ = night(foundry.folder, store, as_of, options.iterations)
            foundry.work(run, as_of + pd.Timedelta(days=options.every))
        # The nights take turns, so that all meet the same load on the machine.
        turns = list(kept) * options.repeats
        rows = [{"night": number, **measure(*kept[number], options.iterations)} for number in turns]
    table = pd.DataFrame(rows).groupby("night").median()
    print(table.assign(ratio=table["total_s"] / table["total_s"].iloc[0]).round(2).to_string())


if __name__ == "__main__":
    main()
