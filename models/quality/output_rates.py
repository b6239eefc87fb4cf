"""How fast each die really casts, from the shifts of the production log in which it ran from start to end."""

from dataclasses import replace

import numpy as np
import pandas as pd

from meltplan.models.calendar import Calendar
from meltplan.models.casting.capacity import machine_minutes
from meltplan.models.casting.toolings import output_table
from meltplan.models.outcome.risk import USUAL_VARIATION
from meltplan.models.plant import Plant
from meltplan.models.rows import rows

SLOT = ["shift", "machine"]
HALF_LIFE = pd.Timedelta(days=30)
USUAL_ERROR = 0.08  # of a stated rate
FULL = 0.9  # of a shift's minutes: a plan that asked for less was a short run
# A shift is low under these shares of the stated rate, or of the die's good shifts. If many are, it waited for work.
LOW_FOR_ANY, LOW_FOR_THE_DIE, MANY = 0.6, 0.7, 0.25
DIES_FOR_A_TREND = 5  # with so many learnt, the plant's own slowness is expected of the other dies too


def output_rates(plant: Plant, cast: pd.DataFrame, planned: pd.DataFrame) -> pd.DataFrame:
    """A row per die: its stated and learnt cycle, the `shifts` of evidence, and its usual `variation`.

    `cast` is the ledger of past runs, and `planned` what was released for them. A die's speed is its output
    over what its stated cycles give, and is drawn toward the stated one while the evidence is thin.
    """
    modes = output_table(plant).drop_duplicates("mode")
    return learnt_cycles(modes.groupby("die", sort=False)["cycle_min"].min(), full_shifts(plant, cast, planned, modes))


def learnt_cycles(stated: "pd.Series[float]", shifts: pd.DataFrame) -> pd.DataFrame:
    """From each die's `stated` cycle, and the `die`, `end` and `speed` of full shifts, and whether they `had_work`.

    A die's speed is its mean, shrunk toward the stated one by as much as the plant's shifts vary.
    """
    waited = waited_for_work(shifts)
    idle, shifts = shifts["die"][waited].value_counts().reindex(stated.index, fill_value=0), shifts[~waited]
    weight = 0.5 ** ((shifts["end"].max() - shifts["end"]) / HALF_LIFE)
    dies = shifts["speed"].groupby(shifts["die"])
    count = dies.size().reindex(stated.index, fill_value=0)
    sums = pd.DataFrame({"speed": weight * shifts["speed"], "weight": weight}).groupby(shifts["die"]).sum()
    mean = (sums["speed"] / sums["weight"]).reindex(stated.index)
    squares = (
        ((shifts["speed"] / dies.transform("mean") - 1) ** 2)
        .groupby(shifts["die"])
        .sum()
        .reindex(stated.index, fill_value=0)
    )
    freedom = (count - 1).clip(lower=0)
    pooled = (squares.sum() + 2 * USUAL_VARIATION**2) / (freedom.sum() + 2)
    variance = (squares + 4 * pooled) / (freedom + 4)

    learnt = int(mean.notna().sum())
    # Hoping for speed makes orders late, and fearing slowness only makes them early.
    prior = 1 + min(mean.median() - 1, 0) * learnt / (learnt + DIES_FOR_A_TREND) if learnt >= DIES_FOR_A_TREND else 1.0
    doubt = pooled / USUAL_ERROR**2
    speed = (doubt * prior + count * mean.fillna(prior)) / (doubt + count)
    table = {
        "stated_cycle_min": stated,
        "learnt_cycle_min": stated / speed,
        "shifts": count,
        "variation": variance**0.5,
        "idle_shifts": idle,
    }
    return pd.DataFrame(table).astype({"shifts": "int64", "idle_shifts": "int64"}).rename_axis("die").reset_index()


def waited_for_work(shifts: pd.DataFrame) -> "pd.Series[bool]":
    """Which of those shifts are the low ones of a die that has many."""
    good = shifts.groupby("die")["speed"].transform("quantile", 0.9).clip(upper=1) if len(shifts) else 1.0
    low = (shifts["speed"] < np.maximum(LOW_FOR_ANY, LOW_FOR_THE_DIE * good)) & ~shifts["had_work"]
    return pd.Series(low & (low.groupby(shifts["die"]).transform("mean") > MANY))


def full_shifts(plant: Plant, cast: pd.DataFrame, planned: pd.DataFrame, modes: pd.DataFrame) -> pd.DataFrame:
    """Die, end and speed of each reported shift in which a machine only cast what it cast before and after it.

    Known stops are taken off its minutes. One with a set-up, or for which the plan had too little work, is left out.
    """
    if not cast["reported"].any():
        return pd.DataFrame(
            {
                "die": pd.array([], "str"),
                "end": pd.array([], "datetime64[us]"),
                "speed": np.zeros(0),
                "had_work": np.zeros(0, bool),
            }
        )
    numbers = pd.Index(plant.shifts["shift"])
    key = ["product", "die", "machine"]
    runs = cast[[*SLOT, "product", "die", "shots", "planned_shots", "reported"]].merge(
        modes[[*key, "mode", "cycle_min"]], on=key
    )
    runs["number"] = numbers.get_indexer(pd.Index(runs["shift"]))
    machines = pd.Index(plant.machines["machine"])
    turns = Calendar.of(plant).works(machines).cumsum(axis=1)  # a shift that is not the machine's is no gap
    runs["turn"] = turns[machines.get_indexer(pd.Index(runs["machine"])), runs["number"]]
    casting = pd.MultiIndex.from_frame(runs.loc[runs["shots"] > 0, ["mode", "turn"]])
    full = runs["reported"] & ~runs.duplicated(SLOT, keep=False) & (runs["shots"] > 0) & (runs["number"] >= 0)
    before, after = (pd.MultiIndex.from_arrays([runs["mode"], runs["turn"] + step]).isin(casting) for step in (-1, 1))
    asked = planned.drop_duplicates([*SLOT, "position"]).groupby(SLOT)[["run_min", "setup_min"]].sum()
    runs = runs.join(asked, on=SLOT)
    # Nothing has followed the newest shift yet, so only its own plan can say that the die was to run to its end.
    newest = (runs["number"] == runs["number"].max()) & runs["run_min"].notna()
    runs = runs[full & before & (after | newest)]

    minutes = machine_minutes(plant)[0]
    runs = runs.assign(minutes=minutes.to_numpy()[minutes.index.get_indexer(pd.Index(runs["machine"])), runs["number"]])
    runs = runs[(runs["minutes"] > 0) & ~(runs["run_min"] < FULL * runs["minutes"]) & ~(runs["setup_min"] > 0)]
    overtime_min = (runs["run_min"] - plant.shifts["minutes"].to_numpy()[runs["number"]]).clip(lower=0).fillna(0)
    speed = runs["shots"] * runs["cycle_min"] / (runs["minutes"] + overtime_min)
    # A machine that stopped at its planned shots could have cast more. Otherwise a slow plan would confirm itself.
    speed = speed.mask(
        runs["shots"] == runs["planned_shots"], speed.clip(lower=(speed * (1 + USUAL_VARIATION)).clip(upper=1))
    )
    ends = plant.shifts["end"].to_numpy()[runs["number"]]
    return pd.DataFrame({"die": runs["die"], "end": ends, "speed": speed, "had_work": runs["run_min"].notna()})


def with_reported_cavities(plant: Plant, cast: pd.DataFrame) -> tuple[Plant, list[str]]:
    """The plant with the cavities that last worked, unless its own figure has changed since; and those products."""
    runs = rows(cast, "product die cavities stated_cavities shots reported")
    latest = {run[:2]: (number, run[:4]) for number, run in enumerate(runs) if run[2] and run[4] and run[5]}
    if not (odd := [run for _, run in sorted(latest.values()) if run[2] != run[3]]):
        return plant, []
    last = pd.DataFrame(odd, columns=["product", "die", "cavities", "stated_cavities"])
    tables, changed = {}, []
    for name, key in (("products", ["product"]), ("cavities", ["product", "die"])):
        table = getattr(plant, name)
        seen = table[key].merge(last.drop_duplicates(key, keep="last"), on=key, how="left").set_axis(table.index)
        differs = seen["stated_cavities"] == table["cavities"]
        tables[name] = table.assign(cavities=table["cavities"].mask(differs, seen["cavities"]).astype("int64"))
        changed += table.loc[differs, "product"].tolist()
    return replace(plant, products=tables["products"], cavities=tables["cavities"]), changed
