"""Parts, their steps and their stations."""

import re
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import pandas as pd

from meltplan.data.reading.findings import Findings, Row, quote, suggest
from meltplan.data.reading.formats.sheet import each
from meltplan.data.reading.tables.calendar import read_weekdays
from meltplan.data.reading.tables.steps import CLOCK, family_of, read_departures
from meltplan.data.reading.tables.study import Frames
from meltplan.data.reading.values.codes import fold, respell

LEAST_YIELD = 0.01


def parts_are_made_in_steps(frames: Frames, findings: Findings) -> None:
    bom = frames["bom"].dropna(subset="product")
    if not findings.explains(frames["steps"], "product").any():
        findings.refuse(
            bom[~bom["product"].isin(frames["steps"]["product"])].drop_duplicates("product"),
            "product",
            lambda row: f"{quote(row['product'])} is made from components, but has no step",
            "Add the step that makes it to steps; if it is cast, take it out of bom",
        )
    for table in ("routings", "cavities"):
        findings.refuse(
            frames[table][frames[table]["product"].isin(bom["product"])],
            "product",
            lambda row: f"{quote(row['product'])} is in bom, so it is made and not cast",
            "Name its casting here, or take it out of bom",
        )


def no_part_contains_itself(frames: Frames, findings: Findings) -> None:
    bom = frames["bom"].dropna(subset=["product", "component"])
    try:
        TopologicalSorter({part: [*rows["component"]] for part, rows in bom.groupby("product")}).prepare()
    except CycleError as error:
        circle = error.args[1][::-1]
        closing = bom[bom["component"] == bom["product"].map(dict(pairwise(circle)))]
        problem = f"the parts go in a circle: {' is made from '.join(map(quote, circle))}"
        findings.refuse(closing.tail(1), "component", problem, "Take one of these rows out")


def rows_of_a_step_agree(frames: Frames, findings: Findings) -> None:
    steps = frames["steps"]
    outside = steps["station"].isna()
    findings.refuse(
        steps[outside & (steps.groupby(["product", "step"])["station"].transform("count") > 0)],
        "station",
        lambda row: f"step {row['step']:.0f} of {quote(row['product'])} has a station in another row, and none here",
        "Name a station in each of its rows, or give this work a step of its own",
    )
    family = family_of(steps)
    stated = steps["fixtures"].groupby(family).transform("first")
    findings.refuse(
        steps.assign(family=family, stated=stated)[
            steps["fixtures"].notna() & stated.notna() & (steps["fixtures"] != stated)
        ],
        "fixtures",
        lambda row: f"an earlier row gives the family {quote(row['family'])} {row['stated']:.0f}",
        "Give a family one number of fixtures",
    )
    steps["fixtures"] = stated
    for name in ("setup_min", "setup_cost", "fixtures"):
        own = steps[outside & (steps[name] > 0)]
        findings.doubt(own, name, "it has no effect, as the step has no station", "Name one, or empty the cell")
    findings.refuse(
        steps[(steps["fastest_min"] >= steps["cycle_min"].fillna(0)) & ~findings.explains(steps, "cycle_min")],
        "fastest_min",
        "it should be under cycle_min",
        "Correct it, or leave it blank for a step with one speed",
    )


def lorries_leave_at_known_times(frames: Frames, findings: Findings) -> None:
    steps = frames["steps"]
    said = steps["leaves"].mask(steps["leaves"] == "-").dropna()
    rows, times = steps.loc[said.index], each(said, read_departures)
    problem = "only outside work leaves at fixed times, and this step has a station"
    findings.refuse(rows[rows["station"].notna()], "leaves", problem, "Empty one of the two cells")

    def trouble(row: Row) -> str:
        days = CLOCK.sub(" ", row["leaves"])
        odd = [w for w in re.findall(r"[^\W\d]+", days) if not read_weekdays(w) and w not in ("at", "on", "and", "to")]
        lack = "has no time of day" if days == row["leaves"] else "does not give the same times of day for each day"
        return f"{quote(odd[0])} is no day of the week" if odd else f"{quote(row['leaves'])} {lack}"

    findings.refuse(rows[times.isna()], "leaves", trouble, "Write the days and then the times, as in Tue Fri 14:00")
    steps["leaves"] = times.reindex(steps.index)


def stations_are_set_up_for_their_own_work(frames: Frames, findings: Findings) -> None:
    stations, steps = frames["stations"], frames["steps"].dropna(subset=["product", "step"])
    families = {station: own.unique().tolist() for station, own in family_of(steps).groupby(steps["station"])}
    pairs = zip(stations["station"], stations["family"].fillna("").map(fold), strict=True)
    found = [next((own for own in families.get(name, ()) if fold(own) == said), None) for name, said in pairs]
    known = pd.Series(found, stations.index, "str")
    findings.doubt(
        stations[stations["family"].notna() & known.isna()],
        "family",
        lambda row: f"no step at {quote(row['station'])} is of {quote(row['family'])}, so it is taken not to be set up",
        lambda row: suggest(row["family"], families.get(row["station"], ()), "Correct it, or empty the cell"),
    )
    stations["family"] = known


def some_pieces_get_through(frames: Frames, findings: Findings) -> None:
    steps = frames["steps"].dropna(subset="product").sort_values("scrap_rate").drop_duplicates(["product", "step"])
    kept = (1 - steps["scrap_rate"].fillna(0)).groupby(steps["product"]).transform("prod")
    findings.refuse(
        steps[kept < LEAST_YIELD].dropna(subset="scrap_rate").drop_duplicates("product", keep="last"),
        "scrap_rate",
        lambda row: f"the steps of {quote(row['product'])} would lose over {1 - LEAST_YIELD:.0%} of its pieces",
        "Give the share that is lost, such as 0.02, and not the yield",
    )


def stations_have_a_cycle(frames: Frames, findings: Findings) -> None:
    steps = frames["steps"]
    timeless = (
        steps["cycle_min"].isna() & steps["lead_hours"].isna() & ~findings.explains(steps, "cycle_min", "lead_hours")
    )
    findings.doubt(
        steps[steps["station"].notna() & timeless],
        "cycle_min",
        lambda row: f"it is blank, so the step takes no time at {quote(row['station'])}",
        "Fill it in, or write 0",
    )


def stations_have_their_own_names(frames: Frames, findings: Findings) -> None:
    """Availability and downtime could not tell them apart."""
    steps = frames["steps"]
    columns = [
        ("machines", "machine"),
        ("furnaces", "furnace"),
        ("dies", "die"),
        ("products", "die"),
        ("products", "product"),
    ]
    for table, column in columns if steps["station"].notna().any() else ():
        taken = steps[respell(steps["station"], frames[table][column].dropna()).notna()]
        findings.refuse(taken, "station", f"a {column} has the same name", "Give the station a name of its own")
