"""Compiling the searches, or loading them from numba's cache, before any time limit runs.

`python -m meltplan.cli.jit_warmup` compiles them all. Run it as the user who will plan.
"""

from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import cache
from multiprocessing import get_context
from pathlib import Path

from meltplan.cli import terminal
from meltplan.models.errors import InputError, TransientError


def compile_ahead() -> None:
    """Compile the foundry's search now, so that the first run does not have to."""
    terminal.say("Compiling the search. After an install this takes about a minute.")
    casting()


def night(plant: Path) -> None:
    """All that this plant's night may call."""
    from meltplan.data.reading import has_tables
    from meltplan.models.tables.steps import STEPS
    from meltplan.tasks.studies import has_study

    casting()
    with suppress(InputError, TransientError):  # the night itself will report it
        if has_tables(plant, [replace(STEPS, required=True)]):
            steps()
    for study, warm_up in (("speed", speed), ("features", features)):
        with suppress(InputError, TransientError):
            if has_study(study, plant):
                warm_up()


@cache
def casting() -> None:
    from meltplan.data.generator import generate_plant
    from meltplan.models.planning.solve import solve

    solve(generate_plant(machines=2, products=6, days=3, seed=0).with_settings(iterations=2000))


def steps() -> None:
    from meltplan.models.planning.stages import compile_kernels

    compile_kernels()


def features() -> None:
    from meltplan.models.machining.features.search import rehearse

    rehearse()


def speed() -> None:
    from meltplan.models.machining.speed import solve

    solve.compile_ahead().result()


def _everything() -> None:
    with ProcessPoolExecutor(1, get_context("spawn")) as second_core:
        machining = [second_core.submit(warm_up) for warm_up in (steps, speed, features)]
        compile_ahead()
        for compiling in machining:
            compiling.result()


if __name__ == "__main__":
    _everything()
