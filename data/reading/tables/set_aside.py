"""Planning without a few faulty rows."""

from dataclasses import replace

import pandas as pd

from meltplan.data.reading.config import CONFIG
from meltplan.data.reading.findings import FILE, ROW, by_cause, count
from meltplan.data.reading.tables.folder import Folder
from meltplan.data.reading.tables.study import Frames

# The exports that change every night. A fault in the master data would spoil the whole plan, and always stops it.
TABLES = ("orders", "releases", "shipments", "forecasts", "stock", "production", "defects")


def set_rows_aside(frames: Frames, folder: Folder) -> tuple[str, ...]:
    """Leave out the faulty rows if no other fault is known and they are few. Gives a sentence for each fault."""
    findings, most = folder.findings, folder.config.reader.set_aside_rows
    files = {report.file for report in folder.reports} - {r.file for r in folder.reports if r.table not in TABLES}
    odd = {(file, row) for (file, _), rows in findings.refused.items() if file in files for row in rows}
    faults = sorted(dict.fromkeys(findings.faults), key=lambda fault: (fault.file, fault.row or 0))
    if not faults or any((fault.file, fault.row) not in odd for fault in faults):
        return ()
    kept = {name: frames[name][~pd.MultiIndex.from_frame(frames[name][[FILE, ROW]]).isin(odd)] for name in TABLES}
    if not most:
        offer = f"To plan without such rows, and have them listed, write set_aside_rows = 10 at the top of {CONFIG}"
        faults = by_cause(faults)
        findings.faults = [*faults[:-1], replace(faults[-1], mend=f"{faults[-1].mend}. {offer}")]
    elif len(odd) > most:
        problem = f"{count(len(odd), 'row')} would have to be set aside, and set_aside_rows allows {most}"
        findings.fault(CONFIG, problem, "So many may mean a wrong export. Correct them, or raise the setting")
    elif lost := [name for name in ("orders", "releases") if kept[name].empty and len(frames[name])]:
        problem = f"every {lost[0].removesuffix('s')} would have to be set aside"
        findings.fault(frames[lost[0]][FILE].iloc[0], problem, "Correct them")
    else:
        frames |= kept
        findings.faults = []
        return tuple(f"Set aside: {fault}" for fault in faults)
    return ()
