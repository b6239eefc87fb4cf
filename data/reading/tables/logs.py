"""Production and defects: where each row was made, and what it comes to in shots and pieces."""

from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

from meltplan.data.reading.config import line, under
from meltplan.data.reading.findings import FILE, ROW, Findings, count, listed, quote
from meltplan.data.reading.formats.files import File
from meltplan.data.reading.tables.folder import Folder
from meltplan.data.reading.tables.forms import COUNTERS, IN_SHOTS, rises
from meltplan.data.reading.tables.steps import steps_named
from meltplan.data.reading.tables.study import Frames
from meltplan.data.reading.tables.tooling import cavities_in
from meltplan.data.reading.values.codes import fold, resolve, respell
from meltplan.models.ledger.shifts import ShiftNames
from meltplan.models.tables import ENTERED, PLANT_TABLES, PRODUCTION

AT_STATIONS = ("production", "defects", "pins")  # their `machine` may be a station
BEYOND_THE_CYCLE = 2  # a die may run faster than its stated cycle, but not this many times


def place_at_steps(table: str, rows: pd.DataFrame, frames: Frames, findings: Findings) -> pd.DataFrame:
    """The rows with `step` as a number, and `machine` as its station. A row about casting has no step."""
    if rows.empty:
        return rows
    steps, machines = frames["steps"], frames["machines"]["machine"]
    stations = pd.concat([steps["station"], frames["stations"]["station"]]) if len(steps) else machines[:0]
    among = "machines or stations" if len(steps) else "machines"
    rows = rows.assign(
        machine=resolve(rows, "machine", pd.concat([machines, stations]), among, findings, table != "defects")
    )
    router, key = _Router(table, frames), ["product", "machine", "step"]
    asked = rows[key].fillna("")
    distinct = asked.drop_duplicates()
    answers = pd.DataFrame([router.place(*row) for row in distinct.to_numpy()], distinct.index, dtype="str")
    placed = asked.merge(distinct.join(answers), how="left", on=key).set_axis(rows.index)
    wrong = rows.assign(problem=placed[2], mend=placed[3])[placed[2].notna() & ~findings.explains(rows, *key)]
    column = "step" if rows["step"].count() else "machine"
    findings.refuse(wrong, column, lambda row: row["problem"], lambda row: row["mend"])
    rows = rows.assign(machine=placed[0], step=placed[1])
    return rows.assign(**{name: rows[name].mask(placed[1].notna()) for name in ("die", "cavities") if name in rows})


class _Router:
    def __init__(self, table: str, frames: Frames) -> None:
        steps = frames["steps"].dropna(subset=["product", "step"]).sort_values("step")
        self.table, self.named = table, steps_named(steps)
        self.machines, self.made = {*frames["machines"]["machine"]}, {*frames["bom"]["product"]}
        self.uncast = {*frames["products"]["product"]} - {*frames["casts"]["product"]}
        self.routes: dict[str, dict[str, list[str]]] = defaultdict(dict)  # the stations of each product's steps
        for product, step, station in steps[["product", "step", "station"]].fillna("").to_numpy():
            self.routes[product].setdefault(f"{step:.0f}", []).extend(filter(None, [station]))

    def place(self, product: str, machine: str, said: str) -> tuple[str | None, str | None, str | None, str | None]:
        """A row's machine and step; or else its problem and the fix."""
        route, casting = self.routes.get(product, {}), machine in self.machines
        meant = self.named.get((product, fold(said))) or self.named.get((product, fold(said).lstrip("0")), [])
        station, name = "" if casting else machine, quote(product)
        if not station and product not in self.made and not meant and (casting or not said or not self.routes):
            if self.table != "defects" and (not machine or product in self.uncast):
                return None, None, f"{name} is bought" if machine else "the row names no machine", "Correct it"
            return machine or None, None, None, None
        if casting and self.table != "defects":
            return None, None, f"{quote(machine)} casts, and does no step of {name}", "Name the step's station"
        fitting = [step for step in (meant if said else route) if not station or station in route[step]]
        if len(fitting) > 1:
            return None, None, f"it may be step {' or '.join(fitting)} of {name}", "Give its number under step"
        if not fitting:
            sought = " ".join(filter(None, [said and quote(said), station and f"at {quote(station)}"]))
            own = ", ".join(f"{step} at {listed(route[step])}" if route[step] else step for step in route)
            mend = f"Its steps are {own}" if route else "Name the part that is made, or add the step to steps"
            return None, None, f"{name} has no step {sought}".strip(), mend
        choice = [station] if station else route[fitting[0]]
        if len(choice) > 1 and self.table != "defects":
            return None, None, f"step {fitting[0]} of {name} has a choice of station", "Name it under machine"
        return choice[0] if len(choice) == 1 else None, fitting[0], None, None


def count_rises(frames: Frames, folder: Folder) -> None:
    turn = pd.Series(range(len(frames["shifts"])), frames["shifts"]["shift"])
    for name in (name for name in COUNTERS if folder.config.map_for(name).counter):
        log = frames[name].assign(turn=frames[name]["shift"].map(turn)).sort_values(["turn", "time"], kind="stable")
        frames[name] = rises(name, log).sort_index()


def count_shots(frames: Frames) -> None:
    """In a log with a row per shot, a failed shot spoils every cavity, and production is summed by run.

    A log in pieces gets its shots.
    """
    defects, production = frames["defects"], frames["production"]
    if defects.empty and production.empty:
        return
    spoilt = cavities_in(defects, frames).where(defects["step"].isna()).fillna(1)
    quantity = (
        defects["quantity"] * spoilt.where(defects[IN_SHOTS].notna(), 1) if IN_SHOTS in defects else defects["quantity"]
    )
    frames["defects"] = defects.assign(quantity=quantity.fillna(spoilt))
    per_shot = production["result"].notna()
    if per_shot.any():
        summing = {FILE: "first", ROW: "first", "shots": "sum", "warmup_shots": "sum"}
        run = [
            "shift",
            "machine",
            "product",
            *(name for name in ("die", "cavities", "step") if production[name].count()),
        ]
        runs = production[per_shot].groupby(run, sort=False, as_index=False, dropna=False).agg(summing)
        production = pd.concat([production[~per_shot], runs], ignore_index=True)
    if production["good_pieces"].count():
        production = _with_bad_pieces(production, frames["defects"])
    working = production["cavities"].fillna(cavities_in(production, frames))
    shots = production["shots"].fillna(np.ceil(production["pieces"] / working))
    frames["production"] = _pieces_at_stations(production.assign(shots=shots))


def _with_bad_pieces(production: pd.DataFrame, defects: pd.DataFrame) -> pd.DataFrame:
    """A run that counts its good pieces only also cast the scrap of its shift, which will be taken off again."""
    key, scrap = ["shift", "product", "step", "machine"], defects[defects["kind"].fillna("scrap") == "scrap"]
    scrap = scrap.assign(shift=scrap["cast_shift"].fillna(scrap["shift"]))
    for own, rows in ((key, scrap.dropna(subset="machine")), (key[:-1], scrap[scrap["machine"].isna()])):
        bad = production[own].merge(rows.groupby(own, dropna=False, as_index=False)["quantity"].sum(), how="left")
        first = production["good_pieces"].notna() & ~production.duplicated(own)
        production = production.assign(pieces=production["pieces"] + bad["quantity"].fillna(0).to_numpy() * first)
    return production


def _pieces_at_stations(log: pd.DataFrame) -> pd.DataFrame:
    """A station has no shots, so what its row calls shots are pieces."""
    casting = log["step"].isna()
    pieces = log["pieces"].where(casting, log["pieces"].fillna(log["shots"]))
    return log.assign(pieces=pieces, **{name: log[name].where(casting, 0) for name in ("shots", "warmup_shots")})


def entered_by_hand(
    name: str, rows: pd.DataFrame | None, path: Path | None, frames: Frames, folder: Folder
) -> pd.DataFrame:
    """The user cannot edit these rows, so what the plant no longer has is no fault in them."""
    table = ENTERED[name]
    rows = table.complete(None if rows is None else ShiftNames(frames["shifts"]).of_entries(rows))
    if path is None:
        return rows
    file = File(path, f"recorded {name}")
    rows[FILE], rows[ROW] = file.name, rows.index + 1
    for column in table.columns:
        if target := column.refers_to:
            names = frames[target][PLANT_TABLES[target].columns[0].name]
            names = pd.concat([names, frames["steps"]["station"].dropna()]) if target == "machines" else names
            rows[column.name] = respell(rows[column.name], names)
    kept = rows.dropna(subset=[c.name for c in table.columns if c.required and c.name != "machine"])
    if "step" in kept:
        lost = Findings()
        kept = place_at_steps(table.name, kept, frames, lost)
        kept = kept[~lost.explains(kept, "machine", "step")]
        kept = _pieces_at_stations(kept) if table is PRODUCTION else kept
    if len(kept) < len(rows):
        problem = (
            f"{count(len(rows) - len(kept), 'row')} left out for naming a shift, product or step that the plant lacks"
        )
        folder.findings.warn(file.name, problem, "If the rows still matter, put that back", kind="old rows")
    folder.hashes[file.name] = file.sha256
    return kept


def logs_are_possible(frames: Frames, findings: Findings) -> None:
    """A counter or a count of pieces that was read as shots or as scrap shows here, if it did not in its own file."""
    products, shifts = frames["products"].set_index("product"), frames["shifts"].set_index("shift")
    production, defects = (frames[name][frames[name]["step"].isna()] for name in ("production", "defects"))
    if production.empty:
        return
    cycles = pd.concat(frames[name][["product", "cycle_min"]] for name in ("casts", "routes"))
    fastest = cycles.groupby("product")["cycle_min"].min()
    minutes = (shifts["end"] - shifts["start"]).dt.total_seconds() / 60 + shifts["overtime_min"].fillna(0)
    most = production["shift"].map(minutes) / production["product"].map(fastest)
    findings.doubt(
        production.assign(most=most)[production["shots"] > BEYOND_THE_CYCLE * most],
        "shots",
        lambda row: f"{row['shots']:,.0f} shots were read, but the shift has time for {row['most']:,.0f}",
        "If they are pieces or a counter's reading: "
        + under("production", line("units.shots", "pcs"), line("counter", True)),
        "output",
    )
    cavities = production["cavities"].fillna(cavities_in(production, frames))
    pieces = (
        production["pieces"].fillna(production["shots"] * cavities) + production["warmup_shots"].fillna(0) * cavities
    )
    cast = pieces.groupby(production["product"]).sum()
    # Scrap that is found in a shift with no report may come from shots that were never logged.
    logged = defects[defects["cast_shift"].fillna(defects["shift"]).isin(production["shift"].unique())]
    scrap = logged.groupby("product")["quantity"].sum().reindex(cast.index)
    beyond = scrap.index[scrap > cast + products["stock"].reindex(cast.index).fillna(0)]
    findings.doubt(
        logged[logged["product"].isin(beyond)].drop_duplicates("product"),
        "quantity",
        lambda row: (
            f"{quote(row['product'])} has {scrap[row['product']]:,.0f} bad pieces, "
            f"but only {cast[row['product']]:,.0f} were cast"
        ),
        "See that the column counts bad pieces, and that production is complete",
        "scrap",
    )
