"""The `meltplan` command."""

import gc
import os
import sys
import threading
from collections.abc import Sequence
from importlib.metadata import version

from cyclopts import App, CycloptsError, Group, Parameter

from meltplan.cli import terminal
from meltplan.models.errors import InputError, TransientError, VerificationError

DONE, FAILED, BAD_INPUT = 0, 1, 2
YOUNG_OBJECTS = 200_000  # between garbage collections. At Python's 700, they take a quarter of the start-up time
EXIT_SECONDS = 15

# Each is imported only when it is called, so that `check` and `--help` do not wait for Prefect or the solvers.
COMMANDS = {
    "Start here": [
        ("demo", "run:demo", "Plan an example foundry that has some scrap to make up."),
        ("init", "init:init", "Write an example plant to edit, or start from your own exports."),
        ("check", "check:check", "Show how each file is read, or every fault in the files."),
    ],
    "Every night": [
        ("run", "run:run", "Plan the shifts to come, and release the plan."),
        ("serve", "serve:serve", "Start the Prefect server, its UI and the nightly schedule on this machine."),
        ("autostart", "autostart:autostart", "Write the entry that starts `serve` with the computer."),
        ("board", "board:board", "Open the planning board, and the page for the floor."),
        ("history", "history:history", "List the runs in the store."),
        ("diff", "history:diff", "Show how two runs differ."),
    ],
    "Questions, which leave the released plan alone": [
        ("why-late", "why_late:why_late", "Find the cause of each late order, and what would help."),
        ("promise", "promise:promise", "Find the earliest date for a new order that makes no other later."),
        ("what-if", "what_if:what_if", "See what a breakdown, a rush order or an extra shift would do."),
        ("replay", "replay:replay", "Simulate the shifts one by one, to try a way of making up scrap."),
    ],
    "Looking back": [
        ("scorecard", "look_back:scorecard", "Show how the plant has done, week by week."),
        ("backtest", "look_back:backtest", "See how past weeks would have gone on meltplan's plans."),
    ],
    "Many plants": [("fleet", "fleet:fleet", "Plan several plants at once.")],
    "The machining shop": [
        ("speed", "machining:speed", "Sequence one machine's jobs and choose their cutting speeds."),
        ("cell", "machining:cell", "Choose a cell's processing times and routes for least tool cost."),
        ("features", "machining:features", "Order a part's features for the fewest minutes."),
        ("tolerance", "machining:tolerance", "Choose the tolerance of each machining step, for the lowest cost."),
    ],
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command. The exit status is 0 when done (shortages included), 2 for bad input and 1 for anything else."""
    return _as_program() if arguments is None else _command(arguments)


def _as_program() -> int:
    """The process is meltplan's own, so it may be tuned to start and to end quickly."""
    gc.set_threshold(YOUNG_OBJECTS)
    status = _command(sys.argv[1:])
    gc.freeze()  # or Python would search all that is loaded for garbage on its way out
    # On exit Prefect sends its last logs, and would wait for minutes for a server that is gone.
    deadline = threading.Timer(EXIT_SECONDS, os._exit, [status])
    deadline.daemon = True
    deadline.start()
    return status


def _command(arguments: Sequence[str]) -> int:
    as_json = "--json" in arguments
    try:
        status = command_line()(arguments)
    except CycloptsError as error:
        terminal.show_error(f"{error} See `meltplan --help`.", as_json)
        return BAD_INPUT
    except InputError as error:
        terminal.show_faults(error.faults, as_json)
        return BAD_INPUT
    except KeyboardInterrupt:
        terminal.show_error("Interrupted.", as_json)
        return FAILED
    except BrokenPipeError:  # the reader has had enough, as `head` does; Python must not flush to it on exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        return FAILED
    except Exception as error:
        if os.environ.get("MELTPLAN_DEBUG"):
            raise
        terminal.show_error(_explain(error), as_json)
        return FAILED
    return status if isinstance(status, int) else DONE


def command_line() -> App:
    app = App(
        name="meltplan",
        help="Plans a die-casting foundry every night, and the machining shop behind it.",
        version=lambda: version("meltplan"),
        default_parameter=Parameter(negative=()),
        result_action="return_value",
        print_error=False,
        exit_on_error=False,
        suppress_keyboard_interrupt=False,
    )
    groups = {title: Group(title, sort_key=place) for place, title in enumerate(COMMANDS)}
    for title, commands in COMMANDS.items():
        for place, (name, function, summary) in enumerate(commands):
            app.command(f"meltplan.cli.{function}", name=name, help=summary, group=groups[title], sort_key=place)
    defect = App(
        name="defect", help="Record bad pieces, so that the plan makes up for them.", group=groups["Every night"]
    )
    defect.command("meltplan.cli.defect:add", name="add", help="Record bad pieces, so that the plan makes up for them.")
    app.command(defect)
    return app


def _explain(error: Exception) -> str:
    if isinstance(error, TransientError | VerificationError | OSError):
        return str(error)
    return (
        f"{type(error).__name__}: {error}\nThis error was not expected. Set MELTPLAN_DEBUG=1 to see where it happened."
    )
