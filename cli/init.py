"""`meltplan init`: a small plant to edit, or a first plant.toml for a plant's own exports."""

import shlex
from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from meltplan.cli import jit_warmup, terminal
from meltplan.cli.options import DEFAULTS, Options
from meltplan.data.onboarding import map_exports
from meltplan.data.reading.findings import count
from meltplan.data.starter import write_starter
from meltplan.models.errors import Fault, InputError, TransientError


def init(
    folder: Path,
    *,
    excel: bool = False,
    exports: Annotated[Path | None, Parameter(name="--from")] = None,
    options: Options = DEFAULTS,
) -> None:
    """Write an example plant to edit. It can be planned at once.

    Parameters
    ----------
    folder
        Where to write it; a folder that holds no plant yet.
    excel
        Write one workbook, with a note on each column, in place of CSV files.
    exports
        A folder of your own exports. Write a plant.toml that reads them, and blank tables for what they lack.
    """
    if exports:
        _from_exports(folder, exports, excel, options.json)
        return
    names = write_starter(folder, date.today(), excel)
    typed = shlex.quote(str(folder))
    summary = [
        f"Wrote {', '.join(names)} to {folder}",
        "Put your own plant in place of the example, then:",
        f"  meltplan check {typed}",
        f"  meltplan run {typed}",
    ]
    terminal.show({"plant": str(folder.resolve()), "files": names}, summary, options.json)
    jit_warmup.compile_ahead()


def _from_exports(folder: Path, exports: Path, excel: bool, as_json: bool) -> None:
    if excel:
        raise InputError([Fault("--excel", "it writes the example, and --from does not", "Give one of the two")])
    try:
        mapped = map_exports(folder, exports)
    except TransientError as error:
        raise InputError([Fault(str(exports), str(error).rstrip("."), "Try again, or export it again")]) from None
    found = f"{count(len(mapped.faults), 'fault')} and {count(len(mapped.doubts), 'doubt')}"
    summary = [
        f"Wrote {', '.join(mapped.files)} to {folder}",
        *terminal.facts({table: ", ".join(names) for table, names in mapped.tables.items()}),
        *(f"Not read: {name}" for name in mapped.unused),
        *(f"Fill in {name}: no export has that table." for name in mapped.files[1:]),
        f"plant.toml shows how each export is read, with {found}. Go through it, then:",
        f"  meltplan check {shlex.quote(str(folder))}",
    ]
    terminal.show({"plant": str(folder.resolve()), **asdict(mapped)}, summary, as_json)
