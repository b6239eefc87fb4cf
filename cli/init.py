"""`meltplan init`: a small plant to edit."""

import shlex
from datetime import date
from pathlib import Path

from meltplan.cli import terminal
from meltplan.cli.options import DEFAULTS, Options
from meltplan.data.starter import write_starter


def init(folder: Path, *, excel: bool = False, options: Options = DEFAULTS) -> None:
    """Write an example plant to edit. It can be planned at once.

    Parameters
    ----------
    folder
        Where to write it; a folder that holds no plant yet.
    excel
        Write one workbook, with a note on each column, in place of CSV files.
    """
    names = write_starter(folder, date.today(), excel)
    typed = shlex.quote(str(folder))
    summary = [
        f"Wrote {', '.join(names)} to {folder}",
        "Put your own plant in place of the example, then:",
        f"  meltplan check {typed}",
        f"  meltplan run {typed}",
    ]
    terminal.show({"plant": str(folder.resolve()), "files": names}, summary, options.json)
