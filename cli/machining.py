"""The commands speed, cell, features and tolerance."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from meltplan.cli import jit_warmup, preflight, terminal
from meltplan.cli.options import DEFAULTS, Options
from meltplan.cli.runtime import run_flow

MOST_ROWS = 30


def speed(folder: Path, *, options: Options = DEFAULTS) -> None:
    """Sequence one machine's jobs, with their cutting speeds and idle time.

    Parameters
    ----------
    folder
        The folder or workbook with the jobs table.
    """
    _study("speed", folder, options, jit_warmup.speed)


def cell(folder: Path, *, options: Options = DEFAULTS) -> None:
    """Set a cell's processing times and routes for least tool cost at its target rates.

    Parameters
    ----------
    folder
        The folder or workbook with the operations, stations and parts tables.
    """
    _study("cell", folder, options)


def features(folder: Path, *, options: Options = DEFAULTS) -> None:
    """Order the features of a part, and choose how each is cut, for least time.

    Parameters
    ----------
    folder
        The folder or workbook with the features and precedence tables.
    """
    _study("features", folder, options, jit_warmup.features)


def tolerance(folder: Path, *, options: Options = DEFAULTS) -> None:
    """Allot a tolerance to each machining step, for least cost with scrap.

    Parameters
    ----------
    folder
        The folder or workbook with the processes and chains tables.
    """
    _study("tolerance", folder, options)


def _study(name: str, folder: Path, options: Options, warm_up: Callable[[], None] = lambda: None) -> None:
    parameters = {"folder": str(folder.absolute()), **options.flow_parameters}
    result = run_flow(
        f"meltplan.flows.machining:{name}", parameters, check=partial(preflight.study, name), warm_up=warm_up
    )
    terminal.show(result, _summary(Path(result["run_dir"])), options.json)


def _summary(folder: Path) -> list[str]:
    from meltplan.data.store import Run
    from meltplan.reports.machining import run_section

    run = Run(folder)
    section = run_section(run)
    rows = section.table.head(MOST_ROWS).astype(object).where(section.table.notna(), None).to_dict("records")
    more = [f"  and {len(section.table) - MOST_ROWS:,} more rows"] if len(section.table) > MOST_ROWS else []
    return [
        *(section.heading, section.lead, ""),
        *terminal.table([{str(heading): cell for heading, cell in row.items()} for row in rows]),
        *more,
        "",
        *(f"Warning: {warning}" for warning in run.manifest["warnings"]),
        f"Tables and chart: {folder}",
    ]
