import pkgutil
import subprocess
import sys

import pytest

from meltplan.cli import COMMANDS, run
from meltplan.models.errors import Fault, InputError, TransientError
from tests.foundry import write_foundry, write_orders
from tests.plants import EXAMPLES

HEAVY = {"prefect", "numba", "scipy", "pulp", "matplotlib"}


def imported_by(*commands, status=0):
    """The modules that a new process has loaded after these commands."""
    code = f"import sys; from meltplan.cli import main; assert {{*map(main, {commands})}} == {{{status}}}"
    return set(subprocess.check_output([sys.executable, "-c", f"{code}; print(*sys.modules)"], text=True).split())


def test_help_and_check_do_without_the_heavy_libraries():
    assert not imported_by(["--help"]) & (HEAVY | {"pandas"})
    assert not imported_by(["check", str(EXAMPLES / "park-yang")]) & HEAVY


def test_bad_input_is_refused_without_them(no_server, tmp_path):
    plant = write_foundry(tmp_path / "north")
    write_orders(plant, a=-5)
    words = ("run", "promise A 5", "why-late", "what-if overtime", "replay", "speed", "cell", "serve")
    commands = [[name, str(plant), *rest] for name, *rest in map(str.split, words)]
    assert not imported_by(*commands, ["defect", "add", str(plant), "A", "5"], status=2) & HEAVY


@pytest.mark.parametrize("name, function", [row[:2] for rows in COMMANDS.values() for row in rows])
def test_every_command_has_help(meltplan, name, function):
    done = meltplan(name, "--help")
    assert callable(pkgutil.resolve_name(f"meltplan.cli.{function}"))
    assert done.status == 0
    assert f"meltplan {name}" in done.out


@pytest.mark.parametrize("arguments", [["rnu"], ["run"], ["run", "p", "--time-limit", "soon"], ["run", "p", "--sett"]])
def test_a_mistyped_command_is_bad_input(meltplan, arguments):
    done = meltplan(*arguments)
    assert (done.status, done.out) == (2, "")
    assert done.err.startswith("meltplan: ")


@pytest.mark.parametrize(
    "error, status, words",
    [
        (
            InputError([Fault("orders.csv", "it is -5", "Mend it", 3, "quantity")]),
            2,
            "orders.csv, row 3, column quantity",
        ),
        (TransientError("orders.csv is locked"), 1, "orders.csv is locked"),
        (KeyError("shots"), 1, "MELTPLAN_DEBUG=1"),
        (KeyboardInterrupt(), 1, "Interrupted"),
    ],
)
def test_each_kind_of_error_has_its_status_and_stays_json(meltplan, monkeypatch, error, status, words):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(run, "run_flow", fail)
    done = meltplan("run", "plant", "--json")
    assert done.status == status
    assert words in done.err
    assert done.json["error"]
