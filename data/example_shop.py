"""The shipped plant that machines its own castings."""

from datetime import date
from pathlib import Path

import pandas as pd

EXAMPLE = Path(__file__).parent / "examples" / "melt-to-part"
WRITTEN_FOR = date(2027, 1, 4)


def write_shop(folder: Path, today: date) -> None:
    """Copy the example, with its orders moved to the week that follows today."""
    folder.mkdir(parents=True, exist_ok=True)
    for file in EXAMPLE.iterdir():
        (folder / file.name).write_bytes(file.read_bytes())
    orders = pd.read_csv(EXAMPLE / "orders.csv", parse_dates=["due"])
    orders["due"] += pd.Timedelta(days=(today - WRITTEN_FOR).days + 1)
    orders.to_csv(folder / "orders.csv", index=False)
