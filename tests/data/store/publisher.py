"""Publishes small runs for the store's tests: as a function, or as a process that stops where it is told to."""

import os
import sys
import time
from pathlib import Path

import pandas as pd

from meltplan.data import inbox
from meltplan.data.store import Store
from meltplan.models.quality.records import Defect
from meltplan.models.tables import PLAN
from tests.plants import day, tiny_plant

ORDERS = [{"order": "O1", "product": "A", "quantity": 10, "due": day(2)}]
PLANT = tiny_plant(orders=ORDERS)


def write_plant(folder, plant=PLANT):
    folder.mkdir(parents=True)
    for name, table in plant.tables.items():
        if len(table):
            table.to_csv(folder / f"{name}.csv", index=False)
    return folder


def write_page(run):
    (run.folder / "report.html").write_text(f"{run.id}: {run.table('schedule')['shots'].sum()} shots")


def publish(store, path, shots=10, *, plant=PLANT, release=True, decorate=write_page, tables=None, **manifest):
    schedule = PLAN.complete([{"shift": "S2", "machine": "M1", "position": 1, "product": "A", "shots": shots}])
    return store.publish(
        path,
        "nightly" if release else "replay",
        tables or {"schedule": schedule, "melt": pd.DataFrame({"charge_kg": [1.5]})},
        {"as_of": day(0), **manifest},
        {name: plant.tables[name] for name in ("products", "machines", "shifts")},
        plant.settings,
        release=release,
        decorate=decorate,
    )


def count_on(store, path, pause=0.0):
    """A night whose plan has one shot more than the released one, so that a lost update shows."""
    with store.night(path):
        released = store.released(path)
        shots = released.table("schedule")["shots"].sum() if released else 0
        time.sleep(pause)
        return publish(store, path, shots + 1)


def defect(number):
    return Defect("A", 1, "S1", defect=number)


def before_step(folder, number, act):
    """Call `act` just before the `number`th time that anything in `folder` is made, renamed or removed."""
    steps = iter(range(sys.maxsize))

    def hook(event, arguments):
        if event not in ("open", "os.mkdir", "os.rename", "os.remove"):
            return
        path = Path(str(arguments[0]))
        changes = event in ("os.rename", "os.remove") or not path.exists()
        if path.is_relative_to(folder) and changes and next(steps) == number:
            act()

    sys.addaudithook(hook)


def stop_at(store, path, number, job, stopped):
    """Tell the parent on reaching that step, and wait there to be killed."""

    def stop():
        stopped.send(True)
        time.sleep(60)
        os._exit(1)

    before_step(store, number, stop)
    if job == "night":
        count_on(Store(store), path)
    else:
        inbox.record(Store(store), path, defect("second"))
    stopped.send(False)


def race(store, path, name, start):
    start.wait()
    for turn in range(3):
        count_on(Store(store), path, pause=0.02)
        inbox.record(Store(store), path, defect(f"{name}-{turn}"))
        publish(Store(store), Path(path), release=False)
