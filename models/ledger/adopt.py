"""A plan made elsewhere, taken as the released one."""

from dataclasses import replace
from datetime import datetime

import pandas as pd

from meltplan.models.casting.toolings import output_table
from meltplan.models.ledger.digests import digest
from meltplan.models.ledger.memory import Memory, typed
from meltplan.models.ledger.runs import by_output
from meltplan.models.plant import Plant


def plan_digest(plant: Plant) -> int:
    return digest(plant.plan)


def with_plan_table(plant: Plant, memory: Memory, as_of: datetime) -> Memory:
    """The plan table replaces what was released, but for shifts that have begun or that come before its first."""
    shifts = plant.shifts
    named = shifts["shift"].isin(plant.plan["shift"])
    worked = shifts["shift"].isin(memory.shifts["shift"][memory.shifts["planned"]]) & (shifts["start"] < as_of)
    replaced = shifts["shift"][named.cummax() & ~worked] if (named & ~worked).any() else shifts["shift"][:0]
    taken = shifts[named[::-1].cummax() & shifts["shift"].isin(replaced)].assign(planned=True, ahead=True, digest=0)
    runs = with_assumed_figures(plant, plant.plan[plant.plan["shift"].isin(replaced)])
    kept = {
        name: (table := getattr(memory, name))[~table["shift"].isin(replaced)]
        for name in ("shifts", "runs", "cast", "recovery")
    }
    kept |= {
        "shifts": typed("shifts", pd.concat([kept["shifts"], taken])),
        "runs": pd.concat([kept["runs"], runs], ignore_index=True),
    }
    return replace(memory, **kept)


def with_assumed_figures(plant: Plant, schedule: pd.DataFrame) -> pd.DataFrame:
    """A schedule as memory's runs, with the plant's own figures wherever it has none."""
    key = ["product", "die", "machine"]
    runs = typed("runs", by_output(plant, schedule))
    stated = runs[key].merge(output_table(plant), on=key, how="left")
    return runs.assign(
        cavities=stated["cavities"].astype(float),
        scrap_rate=runs["scrap_rate"].fillna(stated["scrap_rate"]).fillna(0.0),
        speed=1.0,
        run_min=runs["setup_min"] + (runs["shots"] + runs["warmup_shots"]) * stated["cycle_min"].fillna(0),
    )
