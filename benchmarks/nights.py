"""Are whole nights, first and later, planned well?   python -m benchmarks.nights PLANT ... [--events fifth tenth stop]

Each night is one `meltplan run`. After an event, the plant is planned from its released plan, and from nothing.

    fifth   the released plan lacked every fifth order line
    tenth   every tenth line has grown or shrunk by up to half, and moved by up to three days
    stop    the first machine is down for two days
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

AS_OF = pd.Timestamp("2027-01-04")
Figures = dict[str, float]
Edit = Callable[[Path], None]


def without_a_fifth(plant: Path) -> None:
    orders = pd.read_csv(plant / "orders.csv")
    orders[orders.index % 5 < 4].to_csv(plant / "orders.csv", index=False)


def change_a_tenth(plant: Path) -> None:
    orders, rng = pd.read_csv(plant / "orders.csv", parse_dates=["due"]), np.random.default_rng(0)
    some = orders.iloc[9::10]
    orders.loc[some.index, "quantity"] = np.ceil(some["quantity"] * rng.uniform(0.5, 1.5, len(some))).astype(int)
    moved = some["due"] + pd.to_timedelta(rng.integers(-3, 4, len(some)), "D")
    orders.loc[some.index, "due"] = moved.clip(orders["due"].min(), orders["due"].max())
    orders.to_csv(plant / "orders.csv", index=False)


def stop_a_machine(plant: Path) -> None:
    start = pd.Timestamp(pd.read_csv(plant / "shifts.csv")["start"][0])
    stop = {"resource": pd.read_csv(plant / "machines.csv")["machine"][0], "start": start}
    pd.DataFrame([stop | {"end": start + pd.Timedelta(days=2)}]).to_csv(plant / "downtime.csv", index=False)


def as_it_is(_: Path) -> None:
    """Leaves the plant alone."""


# The plant before each event, and after it.
EVENTS = {"fifth": (without_a_fifth, as_it_is), "tenth": (as_it_is, change_a_tenth), "stop": (as_it_is, stop_a_machine)}


def nights(source: Path, events: list[str], command: list[str], folder: Path) -> Iterator[tuple[str, Figures]]:
    plant = folder / source.name

    def night(edit: Edit, store: Path) -> Figures:
        shutil.rmtree(plant, ignore_errors=True)
        edit(shutil.copytree(source, plant))
        began = time.monotonic()
        done = subprocess.run([*command, plant, "--store", store], capture_output=True, text=True, check=False)
        if done.returncode:
            sys.exit(done.stderr)
        said = json.loads(done.stdout)
        late = said["orders_late"] + said["orders_short"]
        return {
            "cost": said["cost"],
            "bound": said["bound"] or np.nan,
            "late %": 100 * late / (late + said["orders_on_time"]),
            "runs changed": said["runs_changed"],
            "seconds": time.monotonic() - began,
        }

    @cache
    def first_night(edit: Edit) -> Figures:
        return night(edit, folder / edit.__name__)

    yield "first night", first_night(as_it_is)
    for event in events:
        before, after = EVENTS[event]
        first_night(before)
        figures = night(after, shutil.copytree(folder / before.__name__, folder / event))
        yield event, figures | {"from nothing": first_night(after)["cost"]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("plants", nargs="+", type=Path)
    parser.add_argument("--events", nargs="+", choices=EVENTS, default=[])
    parser.add_argument("--seconds", default="60")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--set", action="append", default=[], metavar="SETTING=VALUE")
    parser.add_argument("--program", default=str(Path(sys.executable).with_name("meltplan")), help="another install's")
    options, rows = parser.parse_args(), []
    run = [options.program, "run", "--json", "--as-of", AS_OF.isoformat(), "--time-limit", options.seconds]
    for plant in options.plants:
        for seed in range(options.seeds):
            command = [*run, *(f"--set={setting}" for setting in (f"seed={seed}", *options.set))]
            with tempfile.TemporaryDirectory() as folder:
                for event, figures in nights(plant, options.events, command, Path(folder)):
                    rows.append({"plant": plant.name, "night": event} | figures)
                    print(rows[-1], file=sys.stderr)
    print(pd.DataFrame(rows).groupby(["plant", "night"], sort=False).mean().round(1).to_string())


if __name__ == "__main__":
    main()
