"""How soon does the board answer?   python -m benchmarks.board PLANT ... [--as-of TIME]

Each plant is planned briefly and served by `meltplan board`. Random edits are timed from request to parsed answer, and
the page from its request until a lot can be dragged. It needs chromium on the PATH.
"""

import argparse
import json
import os
import random
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import httpx
import psutil
from playwright.sync_api import Browser, sync_playwright

from benchmarks.reports import QUIET, seconds
from meltplan.cli.connection import prepare_environment
from meltplan.cli.server import free_port

EDITS, IN_A_ROW = 200, 5  # after so many the draft is discarded, so that the edits are of a real plan
SHIFTS_MOVED = 9  # at most


@contextmanager
def board_of(plant: Path, as_of: str | None, time_limit: float) -> Iterator[tuple[str, psutil.Process]]:
    """Its address, and its process."""
    from meltplan.flows.nightly import nightly

    with tempfile.TemporaryDirectory() as store:
        nightly.fn(str(plant), as_of, store, {"time_limit": time_limit})
        command = [sys.executable, "-m", "meltplan.cli", "board", plant, "--store", store, "--port", str(free_port())]
        with subprocess.Popen([*command, "--json", *["--as-of", as_of] * bool(as_of)], stdout=subprocess.PIPE) as cli:
            try:
                answer = json.loads(b"".join(iter(lambda: cli.stdout.readline() or b"}\n", b"}\n")) + b"}")
                yield answer["board"], psutil.Process(cli.pid)
            finally:
                cli.terminate()


def random_edit(board: dict[str, Any], rng: random.Random) -> dict[str, Any]:
    """Half are moves. Each lot is as likely as any other, at a press or a station."""
    machine, lot = rng.choice([(lane["machine"], lot) for lane in board["lanes"] for lot in lane["lots"]])
    shifts, name = board["layout"]["shifts"], lot["lot"]
    shift = shifts[min(max(int(lot["left"]) + rng.randint(-SHIFTS_MOVED, SHIFTS_MOVED), 0), len(shifts) - 1)]
    others = [
        {"kind": "resize", "lot": name, "shots": max(round(lot["shots"] * rng.uniform(0.5, 1.5)), 1)},
        {"kind": "split", "lot": name, "shots": max(lot["shots"] // 2, 1)},
        {"kind": "lock", "lot": name},
        {"kind": "remove", "lot": name},
        {"kind": "down", "machine": machine, "start": shift["start"], "end": shift["end"]},
    ]
    move = {"kind": "move", "lot": name, "machine": rng.choice(lot["machines"]), "shift": shift["name"]}
    return move if rng.random() < 0.5 else rng.choice(others)


def time_edits(url: str, server: psutil.Process, edits: int) -> tuple[list[float], list[float], int]:
    """The seconds that each edit took, by the clock and of the server's CPU; and how many were refused."""
    rng, times, cpu_times, refused = random.Random(0), [], [], 0
    with httpx.Client(base_url=f"{url}api", timeout=60) as api:
        board = api.get("/board").json()
        for number in range(edits):
            if number % IN_A_ROW == 0:
                board = api.post("/discard", json={"revision": board["revision"]}).raise_for_status().json()
            request = {"revision": board["revision"], "edit": random_edit(board, rng)}
            cpu_before, started = sum(server.cpu_times()[:2]), time.perf_counter()
            response = api.post("/edit", json=request)
            if response.status_code == httpx.codes.UNPROCESSABLE_ENTITY:
                refused += 1
            else:
                board = response.raise_for_status().json()
            times.append(time.perf_counter() - started)
            cpu_times.append(sum(server.cpu_times()[:2]) - cpu_before)
    return times, cpu_times, refused


def time_opening(url: str, browser: Browser) -> float:
    def open_page() -> None:
        with browser.new_page(viewport={"width": 1440, "height": 860}) as page:
            page.goto(url)
            page.locator(".lot").first.hover()

    return seconds(open_page)


def most(times: list[float]) -> float:
    """95% are within it."""
    return statistics.quantiles(times, n=20)[-1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plants", nargs="+", type=Path)
    parser.add_argument("--as-of")
    parser.add_argument("--seconds", type=float, default=10, help="the time limit of the plan that is edited")
    parser.add_argument("--edits", type=int, default=EDITS)
    arguments = parser.parse_args()
    prepare_environment()
    print(
        "| Plant | Edits refused | Median | 95% within | Slowest | CPU, 95% within | Page usable | Load average |\n|---"
        + "|--:" * 7
        + "|"
    )
    for plant in arguments.plants:
        with board_of(plant, arguments.as_of, arguments.seconds) as (url, server), sync_playwright() as driver:
            times, cpu_times, refused = time_edits(url, server, arguments.edits)
            opening = time_opening(url, driver.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET))
        figures = (statistics.median(times), most(times), max(times), most(cpu_times), opening)
        cells = " | ".join(f"{figure:.2f} s" for figure in figures)
        print(f"| {plant.name} | {refused} of {len(times)} | {cells} | {os.getloadavg()[0]:.1f} |", flush=True)


if __name__ == "__main__":
    main()
