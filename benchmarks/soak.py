"""Kill nights at random moments, and check the store after each: python benchmarks/soak.py [--nights 200] [--seed 0]

Each night is the nightly flow's own function in a forked process, with no Prefect server, so that one costs about a
second. An order changes every night, so there is always something to plan. Needs a system that has fork.
"""

import argparse
import multiprocessing
import random
import sys
import tempfile
import time
import zipfile
from collections import Counter
from datetime import date
from pathlib import Path

from meltplan.cli.connection import prepare_environment
from meltplan.data.starter import write_starter
from meltplan.data.store import Run, Store

AS_OF = "2027-01-04T00:00"
SETTINGS = {"iterations": 2000}


def night(plant: Path, store: Store) -> None:
    from meltplan.flows.nightly import nightly

    nightly.fn(str(plant), AS_OF, str(store.folder), SETTINGS)


def change_an_order(plant: Path, rng: random.Random) -> None:
    header, first, *rest = (plant / "orders.csv").read_text(encoding="utf-8").splitlines()
    cells = first.split(",")
    cells[header.split(",").index("quantity")] = str(rng.randrange(200, 900))
    (plant / "orders.csv").write_text("\n".join([header, ",".join(cells), *rest, ""]), encoding="utf-8")


def check_run(run: Run) -> None:
    """Every file opens, and every table has the rows that the manifest says."""
    for read, section in ((run.table, "tables"), (run.input, "input_tables")):
        assert {name: len(read(name)) for name in run.manifest[section]} == run.manifest[section], run.folder
    assert (run.folder / "report.html").read_text(encoding="utf-8").rstrip().endswith("</html>"), run.folder
    with zipfile.ZipFile(run.folder / "plan.xlsx") as workbook:
        assert workbook.testzip() is None, run.folder


def check_store(store: Store, plant: Path, before: list[Run]) -> list[Run]:
    """No plan is lost, at most one is new and it is whole, each follows the last, and the lock is free."""
    plans = [Run(folder) for folder in sorted(store.folder.glob("*/plans/*"))]
    assert plans[: len(before)] == before and len(plans) <= len(before) + 1
    assert [plan.manifest["previous"] for plan in plans] == [None, *(plan.id for plan in plans[:-1])]
    assert store.released(plant) == plans[-1] and not store.night_is_running(plant)
    for plan in plans[len(before) :]:
        check_run(plan)
    return plans


def soak(folder: Path, nights: int, rng: random.Random) -> Counter[str]:
    plant, store, outcomes = folder / "plant", Store(folder / "store"), Counter[str]()
    write_starter(plant, date.fromisoformat(AS_OF[:10]), False)
    night(plant, store)  # loads all that the forks need
    plans = check_store(store, plant, [])

    def fork(seconds: float | None) -> int:
        change_an_order(plant, rng)
        process = multiprocessing.get_context("fork").Process(target=night, args=(plant, store))
        process.start()
        process.join(seconds)
        process.kill()
        process.join()
        assert process.exitcode is not None and process.exitcode <= 0, "a night failed by itself"
        return process.exitcode

    def whole_night() -> float:
        began = time.monotonic()
        assert fork(None) == 0
        return time.monotonic() - began

    night_s, plans = whole_night(), check_store(store, plant, plans)
    while outcomes.total() < nights:
        drafts = set(store.folder.glob(".drafts/*/"))
        killed = fork(rng.uniform(0, night_s))
        before, plans = plans, check_store(store, plant, plans)
        if killed:
            writing = set(store.folder.glob(".drafts/*/")) - drafts
            outcomes["after releasing" if plans != before else "while writing" if writing else "before writing"] += 1

    whole_night()
    assert len(check_store(store, plant, plans)) == len(plans) + 1 and not list(store.folder.glob(".drafts/*/"))
    for plan in plans:
        check_run(plan)
    return outcomes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nights", type=int, default=200, help="how many to kill")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if not __debug__:
        sys.exit("The checks are assertions: run this without -O.")
    prepare_environment()
    with tempfile.TemporaryDirectory() as folder:
        outcomes = soak(Path(folder), options.nights, random.Random(options.seed))
    print(
        f"Killed {outcomes.total()} nights: " + ", ".join(f"{count} {when}" for when, count in outcomes.items()) + "."
    )
    print("The store was whole after each, and the next night completed.")


if __name__ == "__main__":
    main()
