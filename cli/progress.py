"""What the terminal shows while a flow runs."""

import logging
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

from meltplan.cli import terminal


def tell(news: str) -> None:
    terminal.say(f"{time.strftime('%H:%M:%S')}  {news}")


def show_only_progress() -> None:
    """Prefect's own account of states and failures is left to its UI."""
    from prefect.logging.handlers import PrefectConsoleHandler

    logging.getLogger("meltplan").setLevel(logging.INFO)
    if not os.environ.get("MELTPLAN_DEBUG"):
        root = logging.getLogger()
        others = [handler for handler in root.handlers if not isinstance(handler, PrefectConsoleHandler | _Progress)]
        root.handlers = [*others, _Progress()]


@contextmanager
def output_to_stderr() -> Iterator[None]:
    """Standard output is kept for the result, even from a solver that prints from C."""
    sys.stdout.flush()
    stdout = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(stdout, 1)
        os.close(stdout)


class _Progress(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        from_a_run = record.name in ("prefect.flow_runs", "prefect.task_runs")
        ours = record.name.startswith("meltplan") or (from_a_run and Path(record.pathname).parent.name != "prefect")
        if ours:
            tell("Warning: " * (record.levelno >= logging.WARNING) + record.getMessage())
