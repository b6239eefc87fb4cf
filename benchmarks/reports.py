"""How long do the page and the workbook take to write, and the page to use?   python -m benchmarks.reports [FOLDER ...]

With no folders, it uses two generated plants. Each is solved briefly. It needs chromium on the PATH.
"""

import argparse
import shutil
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

from meltplan.data.generator import generate_plant
from meltplan.data.horizon import read_horizon
from meltplan.data.store import Run, Store
from meltplan.models.casting.baseline import evaluate_schedule
from meltplan.models.casting.build import build_problem
from meltplan.models.outcome.tables import outcome_tables
from meltplan.models.planning.solve import solve
from meltplan.models.plant import Plant
from meltplan.reports.page import write_page
from meltplan.reports.workbook import write_workbook

SIZES = {"40 machines, 4 weeks": (40, 300, 24), "120 machines, 2 weeks": (120, 800, 12)}
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
REPEATS = 3


def seconds(action: Callable[[], object]) -> float:
    times = []
    for _ in range(REPEATS):
        started = time.perf_counter()
        action()
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def publish(name: str, plant: Plant, folder: Path) -> Run:
    schedule = solve(plant.with_settings(time_limit=5)).schedule
    tables = outcome_tables(plant, evaluate_schedule(build_problem(plant), schedule))
    return Store(folder).publish(name, "nightly", tables, {"plant": name}, plant.tables, plant.settings, release=True)


def measure(run: Run, page: Page) -> str:
    product = run.table("schedule")["product"].iloc[0]

    def search_and_clear() -> None:
        for text in (product, ""):
            page.fill("#search", text)
            page.evaluate("document.body.offsetHeight")  # waits for the layout

    page_s, workbook_s = seconds(lambda: write_page(run)), seconds(lambda: write_workbook(run))
    file = run.folder / "report.html"
    open_s = seconds(lambda: page.goto(file.as_uri()))
    return (
        f"| {run.manifest['plant']} | {len(run.table('schedule')):,} | {file.stat().st_size / 1e6:.1f} MB "
        f"| {page_s:.1f} s | {workbook_s:.1f} s | {open_s:.1f} s | {seconds(search_and_clear) / 2:.2f} s |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path)
    plants = {folder.name: read_horizon(folder, None, {}) for folder in parser.parse_args().folders}
    plants = plants or {name: generate_plant(*size, seed=0) for name, size in SIZES.items()}
    print("| plant | runs | page size | write page | write workbook | open page | search |\n" + "|---" * 7 + "|")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET).new_page()
        for name, plant in plants.items():
            print(measure(publish(name, plant, Path(folder)), page), flush=True)


if __name__ == "__main__":
    main()
