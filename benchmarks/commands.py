"""How soon the commands answer: python benchmarks/commands.py [OTHER_MELTPLAN] [--repeats 3]

OTHER_MELTPLAN is the `meltplan` program of another install. The two take turns, each with its own Prefect database and
store. Times are medians, after one run that is not counted. CPU time includes a server that the command starts itself.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

from meltplan.cli.connection import prepare_environment
from meltplan.cli.server import free_port

MEDIUM = str(Path(__file__).resolve().parents[1] / "data" / "examples" / "plant-medium")
AS_OF = ("--as-of", "2027-01-04T00:00")
RUN = ("run", "starter", "--time-limit", "1", "--fresh")
# The arguments, and the exit status that they should give.
WITHOUT_SERVER = {
    "check starter": (("check", "starter"), 0),
    "run, bad input": (("run", "mistyped"), 2),
    "check plant-medium": (("check", MEDIUM, *AS_OF), 0),
    "promise, unknown product": (("promise", MEDIUM, "P9999", "500", *AS_OF), 2),
    "promise, from a released plan": (("promise", MEDIUM, "P0001", "500", *AS_OF), 0),
    "promise, no plan released": (("promise", MEDIUM, "P0001", "500", *AS_OF, "--store", "empty"), 0),
    "run starter, 1 s limit": (RUN, 0),
}


class Seconds(NamedTuple):
    wall: float
    cpu: float


class Install:
    def __init__(self, program: Path, folder: Path) -> None:
        self.program, self.folder = program.absolute(), folder
        outside = {
            name: value for name, value in os.environ.items() if not name.startswith(("PREFECT_API", "MELTPLAN_"))
        }
        self.environment = outside | {"PREFECT_HOME": str(folder / "prefect")}
        for plant in ("starter", "mistyped"):
            self.time(("init", plant))
        with (folder / "mistyped" / "orders.csv").open("a", encoding="utf-8") as orders:
            orders.write("SO-999,no such product,many,soon\n")
        self.time(("run", MEDIUM, *AS_OF, "--time-limit", "5"))  # compiles, makes the database, and releases a plan

    def time(self, arguments: tuple[str, ...], status: int = 0) -> Seconds:
        began, before = time.perf_counter(), os.times()
        done = subprocess.run([self.program, *arguments], cwd=self.folder, env=self.environment, capture_output=True)
        wall, after = time.perf_counter() - began, os.times()
        if done.returncode != status:
            sys.exit(f"{self.program} {' '.join(arguments)} gave status {done.returncode}:\n{done.stderr.decode()}")
        cpu = after.children_user + after.children_system - before.children_user - before.children_system
        return Seconds(wall, cpu)

    def serve(self, stack: ExitStack) -> None:
        port = free_port()
        command = [str(self.program), "serve", "starter", "--port", str(port)]
        pipes: dict[str, Any] = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
        serving = stack.enter_context(subprocess.Popen(command, cwd=self.folder, env=self.environment, **pipes))
        stack.callback(serving.terminate)
        next(line for line in serving.stdout or () if "Ctrl-C" in line)
        self.environment = self.environment | {"PREFECT_API_URL": f"http://127.0.0.1:{port}/api"}


def row(name: str, installs: list[Install], arguments: tuple[str, ...], status: int, repeats: int) -> Seconds:
    """Prints the medians of each install, and returns those of the first."""
    rounds = [[install.time(arguments, status) for install in installs] for _ in range(repeats + 1)][1:]
    medians = [Seconds(*map(statistics.median, zip(*times, strict=True))) for times in zip(*rounds, strict=True)]
    cells = [f"{seconds:.2f}" for median in medians for seconds in median]
    shares = [f"{ours / theirs:.0%}" for other in medians[1:] for ours, theirs in zip(medians[0], other, strict=True)]
    print(f"| {' | '.join([name, *cells, *shares])} |", flush=True)
    return medians[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", nargs="?", type=Path, help="the meltplan program of another install")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    prepare_environment()
    programs = [Path(sys.executable).with_name("meltplan"), *filter(None, [options.other])]
    with ExitStack() as stack:
        installs = [Install(program, Path(stack.enter_context(tempfile.TemporaryDirectory()))) for program in programs]
        other = ["other: wall, s", "CPU, s", "this ÷ other: wall", "CPU"] if options.other else []
        print(f"| {' | '.join(['command', 'wall, s', 'CPU, s', *other])} |\n{'|---' * (3 + len(other))}|")
        ours = {name: row(name, installs, *case, options.repeats) for name, case in WITHOUT_SERVER.items()}
        for install in installs:
            install.serve(stack)
        row("run starter, 1 s limit, with a server", installs, RUN, 0, options.repeats)
    print("\nAs a multiple of `check` on the same plant:")
    for name in (name for name in ours if name.startswith(("promise", "run, bad"))):
        check = ours["check plant-medium" if name.startswith("promise") else "check starter"]
        print(f"  {name}: {ours[name].wall / check.wall:.1f} by the clock, {ours[name].cpu / check.cpu:.1f} in CPU")


if __name__ == "__main__":
    main()
