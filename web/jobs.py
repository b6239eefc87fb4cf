"""What the released plan has for one machine or station."""

from collections.abc import Iterator
from datetime import datetime

import pandas as pd
from pydantic import BaseModel, Field

from meltplan.models.rows import rows
from meltplan.reports.wording import moment
from meltplan.tasks.ingest import Inputs
from meltplan.web.entries import MINUTE


class Job(BaseModel):
    lot: str
    products: list[str]
    die: str = Field(description="At a station: the family that it is set up for")
    step: int | None = Field(description="Set at a station")
    begun: bool
    start: str
    end: str
    start_time: datetime
    end_time: datetime
    shots: int = Field(description="From this shift on. At a station: pieces")
    shots_this_shift: int
    counted: int | None = Field(description="Entered for this shift")


class DieChange(BaseModel):
    start: str
    start_time: datetime
    die_off: str | None
    die_on: str
    minutes: float
    serviced: bool


def runs_of(inputs: Inputs, machine: str) -> pd.DataFrame:
    """What was released for the machine, past shifts too, with a row for each product. Each `job` is one mounting."""
    if machine in inputs.plant.station_names:
        return _station_runs(inputs, machine)
    runs = inputs.memory.runs.query("machine == @machine and run_min > 0")
    runs = runs.merge(inputs.plant.shifts[["shift", "start", "end"]], on="shift", suffixes=("", "_shift"))
    runs = runs.fillna({"start": runs["start_shift"], "end": runs["end_shift"], "lot": ""})
    runs = runs.sort_values(["start_shift", "position"], kind="stable")
    first = ~runs.duplicated(["shift", "position"])
    leads = runs[first]
    new = (leads["die_change"] | (leads["product"] != leads["product"].shift())).reindex(runs.index, fill_value=False)
    return runs.assign(first=first, job=new.cumsum(), step=None)


def _station_runs(inputs: Inputs, station: str) -> pd.DataFrame:
    """In the same columns. Each `job` is one lot."""
    runs = inputs.memory.step_runs.query("station == @station and pieces + minutes + setup_min > 0").sort_values(
        "start"
    )
    lots = runs[["lot", "product", "step"]].fillna({"lot": ""})
    job = (lots != lots.shift()).any(axis=1).cumsum()
    runs = runs.assign(lot=lots["lot"], die=runs["family"], shots=runs["pieces"].round().astype(int))
    return runs.assign(die_change=runs["setup_min"] > 0, serviced=False, first=True, job=job)


def jobs_in(runs: pd.DataFrame, now: datetime, shift: str | None, counts: pd.DataFrame) -> Iterator[Job]:
    counted_shots = {
        (name, step): shots for name, step, shots in rows(counts[counts["shift"] == shift], "product step shots")
    }
    for _, job in runs[(runs["end"] > now) | (runs["shift"] == shift)].groupby("job"):
        if job["end"].max() > now:
            own, lead = job[job["first"]], job.iloc[0]
            works = [(name, str(lead["step"]) if lead["step"] else None) for name in job["product"]]
            yield Job(
                lot=job["lot"].iloc[-1],
                products=job["product"].unique().tolist(),
                die=lead["die"],
                step=lead["step"],
                begun=lead["start"] <= now,
                start=moment(lead["start"]),
                end=moment(job["end"].max()),
                start_time=lead["start"],
                end_time=job["end"].max(),
                shots=own["shots"].sum(),
                shots_this_shift=own["shots"][own["shift"] == shift].sum(),
                counted=next((counted_shots[work] for work in works if work in counted_shots), None),
            )


def next_die_change(runs: pd.DataFrame, now: datetime) -> DieChange | None:
    """The one under way, or else the next."""
    die_off = None
    for _, job in runs[runs["first"]].groupby("job"):
        lead, setting = job.iloc[0], job[job["setup_min"] > 0]
        if lead["die_change"] and len(setting) and (setting["start"] + setting["setup_min"] * MINUTE).max() > now:
            facts = {"die_on": lead["die"], "minutes": setting["setup_min"].sum(), "serviced": lead["serviced"]}
            return DieChange(start=moment(lead["start"]), start_time=lead["start"], die_off=die_off, **facts)
        die_off = lead["die"]
    return None
