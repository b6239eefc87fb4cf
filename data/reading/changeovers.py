"""The names in changeovers."""

import pandas as pd

from meltplan.data.reading.codes import resolve
from meltplan.data.reading.findings import Findings
from meltplan.data.reading.study import Frames

ANY = "*"
# The most specific first, as it gives the spelling to a name that is of two kinds and matches neither exactly.
NAMES = {
    "product": ["products"],
    "die": ["dies", "products"],
    "group": ["dies", "products"],
    "alloy": ["furnaces", "dies", "products"],
}


def with_any_machine_blank(changeovers: pd.DataFrame) -> pd.DataFrame:
    return changeovers.assign(machine=changeovers["machine"].mask(changeovers["machine"] == ANY))


def resolve_changeovers(frames: Frames, findings: Findings) -> None:
    rows = frames["changeovers"]
    if len(rows):
        names = pd.concat(
            [*(frames[table][kind] for kind, tables in NAMES.items() for table in tables), pd.Series([ANY])]
        )
        for end in ("from", "to"):
            found = resolve(rows, end, names, "the products, dies, groups or alloys", findings)
            rows[end] = rows[end].where(rows[end].isin(names), found)
