"""Does a night grow with the plant's age?   python -m benchmarks.history [--months 3 36] [--plant plant-medium]

The example works three shifts from Monday to Friday, and has done so for so many months. Its exports hold all of that
time: a run and its scrap for each machine and shift, each week's orders and their shipments, and four stops a day.
The floor has entered six more stops a day. Each age is measured in a process of its own, for a first night and
for the night after. A night takes the steps of the nightly flow, without Prefect and the imports, whose
fixed cost would flatter the ratio. Its CPU time leaves out the search, and its memory is the process's peak.
"""

import argparse
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from importlib.resources import files
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

from meltplan.data.reading import read_plant
from meltplan.data.store import Store
from meltplan.models.recovery.replan import replan
from meltplan.tasks import ingest, machining, planning, publish

EXAMPLES = Path(str(files("meltplan.data") / "examples"))
TODAY, DAY = pd.Timestamp("2027-01-04"), pd.Timedelta(days=1)
SHIFTS = {"shift": ["early", "late", "night"], "start": ["06:00", "14:00", "22:00"], "end": ["14:00", "22:00", "06:00"]}
REASONS = ["porosity", "cold shut", "flash", "misrun"]


def export(example: Path, folder: Path, months: int) -> int:
    """Write the plant and its store as they are on TODAY. Returns the number of rows about the past."""
    plant, rng = read_plant(example).plant, np.random.default_rng(0)
    days = pd.bdate_range(TODAY - pd.DateOffset(months=months), TODAY - DAY)
    runs = pd.merge(pd.DataFrame({"date": days}), pd.DataFrame({"shift": SHIFTS["shift"]}), how="cross")
    mounted = plant.routings[["machine", "product"]].merge(pd.DataFrame({"date": days}), how="cross")
    mounted = mounted.sample(frac=1, random_state=0).drop_duplicates(["date", "machine"])
    runs = runs.merge(mounted).merge(plant.products[["product", "cycle_min", "cavities", "scrap_rate"]])
    runs["shots"] = (rng.uniform(400, 470, len(runs)) / runs["cycle_min"]).astype(int)
    runs["quantity"] = rng.binomial(runs["shots"] * runs["cavities"], runs["scrap_rate"])
    good = runs.assign(
        due=runs["date"] + pd.offsets.Week(weekday=5), quantity=runs["shots"] * runs["cavities"] - runs["quantity"]
    )
    sent = good.groupby(["due", "product"], as_index=False)["quantity"].sum()
    sent = sent.assign(order=[f"OLD{n}" for n in sent.index], delivered=sent["quantity"])

    def stops(a_day: int) -> pd.DataFrame:
        start = pd.date_range(days[0], TODAY, freq=DAY / a_day, inclusive="left")
        machines = rng.choice(plant.machines["machine"], len(start))
        return pd.DataFrame({"resource": machines, "start": start, "end": start + pd.Timedelta(minutes=20)})

    past = {
        "production": runs[["date", "shift", "machine", "product", "shots"]],
        "defects": runs[["date", "shift", "machine", "product", "quantity"]].assign(
            reason=rng.choice(REASONS, len(runs))
        ),
        "shipments": sent[["due", "product", "quantity", "order"]].rename(columns={"due": "date"}),
        "orders": pd.concat([sent, plant.orders]),
        "downtime": stops(4),
    }
    master = {name: plant.tables[name] for name in ("products", "machines", "routings", "furnaces")}
    (folder / "plant").mkdir()
    for name, table in (master | past | {"pattern": pd.DataFrame(SHIFTS).assign(days="Mon-Fri")}).items():
        table.dropna(axis="columns", how="all").to_csv(folder / "plant" / f"{name}.csv", index=False)
    (folder / "plant" / "plant.toml").write_text(f"since = {days[0]:%Y-%m-%d}\nhorizon_days = 7\n")
    entered = stops(6).assign(entry=lambda own: own.index.astype("str"))
    entered.to_parquet(Store(folder / "store").claim(folder / "plant").folder / "recorded-stops.parquet")
    return sum(map(len, (*past.values(), entered)))


def night(plant: Path, store: Path, as_of: pd.Timestamp) -> dict[str, float]:
    """The CPU seconds of its parts, and the peak of memory so far."""
    marks = [time.process_time()]
    inputs = ingest.ingest.fn(plant, as_of.isoformat(), store, {"iterations": 2_000})
    with inputs.store.night(plant):
        pinned = ingest.take_edits.fn(inputs, None)
        shop = machining.allow_for_machining.fn(plant, pinned.plant, store)
        marks.append(time.process_time())
        state = planning.look_ahead.fn(planning.capture_defects.fn(shop.plant, inputs))
        marks.append(time.process_time())
        planned = replan(state)
        marks.append(time.process_time())
        verified, machined = (
            planning.verify.fn(state, planned),
            machining.plan_machining.fn(shop, planned.plant, planned.whole),
        )
        publish.publish.fn(
            publish.Night(inputs, pinned, shop, state, planned, verified, planning.Causes({}, []), machined)
        )
    reading, ledger, _, rest = np.diff([*marks, time.process_time()])
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return {
        "reading_s": reading,
        "ledger_s": ledger,
        "rest_s": rest,
        "cpu_s": reading + ledger + rest,
        "peak_mb": peak_mb,
    }


def nights(folder: Path) -> dict[str, dict[str, float]]:
    night(EXAMPLES / "plant-small", folder / "warm-up", TODAY)
    return {
        name: night(folder / "plant", folder / "store", TODAY + n * DAY) for n, name in enumerate(("first", "next"))
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--months", type=int, nargs="+", default=[3, 36])
    parser.add_argument("--plant", default="plant-medium", help="one of the examples")
    options, found = parser.parse_args(), []
    for months in options.months:
        with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, get_context("spawn")) as process:
            rows = export(EXAMPLES / options.plant, Path(folder), months)
            measured = process.submit(nights, Path(folder)).result()
        found += [{"night": name, "months": months, "rows": rows, **figures} for name, figures in measured.items()]
    table = pd.DataFrame(found).set_index(["night", "months"]).sort_index()
    ratios = table[["cpu_s", "peak_mb"]] / table[["cpu_s", "peak_mb"]].groupby("night").transform("first")
    print(table.join(ratios.add_suffix("_ratio")).round(2).to_string())


if __name__ == "__main__":
    main()
