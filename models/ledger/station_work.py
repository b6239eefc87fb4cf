"""What the stations have done in past shifts: what their log says, or else what was planned for them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from meltplan.models.ledger.memory import Memory, among, is_in, typed
from meltplan.models.plant import Plant
from meltplan.models.steps.routes import with_families
from meltplan.models.tables import STATIONS

CELL = ["shift", "station", "product", "step"]
WORK = ["product", "step"]
OUTSIDE = ""  # as the station of a step that has none


def step_log(plant: Plant, memory: Memory, past: pd.DataFrame) -> pd.DataFrame:
    """Memory's table of that name. An export of only the last few days has not withdrawn the days before."""
    rows = pd.concat([plant.counts[plant.counts["step"].notna()], plant.step_log], keys=["count", "log"])
    rows = rows[is_in(rows["shift"], past["shift"])].rename(columns={"machine": "station"}).astype({"step": "int64"})
    totals = rows.groupby([rows.index.get_level_values(0).rename("source"), *CELL], dropna=False)[["pieces"]].sum()
    totals = totals.reset_index().assign(whole_shift=lambda own: own["source"] == "log")
    totals = totals[totals["whole_shift"] | ~among(totals, totals[totals["whole_shift"]], ["shift", "station"])]
    before = past["shift"][~is_in(past["shift"], plant.step_log["shift"]).cummax()]
    older = memory.step_log[is_in(memory.step_log["shift"], before) & memory.step_log["whole_shift"]]
    return typed("step_log", pd.concat([older, totals[~among(totals, older, ["shift", "station"])]]))


def worked_rows(plant: Plant, planned: pd.DataFrame, log: pd.DataFrame, as_of: pd.Timestamp) -> pd.DataFrame:
    """The `planned` rows as the log corrects them, in order of time. Those that it speaks for are `reported`.

    A shift that is still under way is taken to do at least what was planned. Work that is not reported loses the
    share of its time that a stop took.
    """
    planned, log = (rows[among(rows, plant.steps, WORK)].fillna({"station": OUTSIDE}) for rows in (planned, log))
    number = (np.searchsorted(plant.shifts["start"].to_numpy(), planned["start"].to_numpy(), "right") - 1).clip(0)
    planned = planned.assign(shift=plant.shifts["shift"].iloc[number].array)
    reported = _is_reported(planned, log) & (plant.shifts["end"].to_numpy()[number] <= as_of)
    logged = planned[CELL].merge(log, how="left")["pieces"].fillna(0).to_numpy()
    in_cell = planned.groupby(CELL)["pieces"].transform("sum")
    share = (logged / in_cell.where(in_cell > 0)).fillna(1.0)
    share = share.where(reported, np.maximum(share * (in_cell > 0), _share_up(plant, planned)))
    pieces = planned["pieces"] * share
    rows = planned.assign(
        pieces=pieces.where(reported | (share >= 1), np.floor(pieces + 1e-6)),
        setup_min=planned["setup_min"] * (share > 0),
        reported=reported | ((logged >= in_cell) & (logged > 0)),
    )
    unplanned = _unplanned(plant, log[~among(log, planned[in_cell > 0], CELL) & (log["pieces"] > 0)])
    rows = pd.concat([rows, unplanned], ignore_index=True).sort_values(["start", "step"], ignore_index=True)
    return rows.assign(station=rows["station"].mask(rows["station"] == OUTSIDE))


def _is_reported(planned: pd.DataFrame, log: pd.DataFrame) -> np.ndarray:
    """A shift's report is all that the shift did, at each station and of each step that is ever logged."""
    reports = log[log["whole_shift"]]
    logs = is_in(planned["station"], reports["station"]) & (planned["station"] != OUTSIDE)
    ever = logs | among(planned, reports, WORK)
    return np.asarray((ever & is_in(planned["shift"], reports["shift"])) | among(planned, log, CELL))


def _unplanned(plant: Plant, log: pd.DataFrame) -> pd.DataFrame:
    """Rows for logged work that no plan had. It is taken to be done at the end of its shift."""
    options = with_families(plant.steps).fillna({"station": OUTSIDE})[[*WORK, "station", "family", "lead_hours"]]
    facts = log.merge(options, how="left").fillna(
        log.merge(options.drop(columns="station").drop_duplicates(WORK), how="left")
    )
    end = facts[["shift"]].merge(plant.shifts, how="left")["end"]
    times = {
        "start": end - pd.Timedelta(seconds=1),
        "end": end,
        "ready": end + pd.to_timedelta(facts["lead_hours"], "h"),
    }
    return typed("step_runs", facts.assign(**times, setup_min=0.0, scrap_rate=0.0)).assign(reported=True)


def _share_up(plant: Plant, rows: pd.DataFrame) -> np.ndarray:
    """Of each row's time. A station that was given fewer minutes than it had work loses the rest."""
    share, start, end = np.ones(len(rows)), rows["start"].to_numpy(), rows["end"].to_numpy()
    length = np.maximum(end - start, np.timedelta64(1, "s"))
    stops = plant.downtime[plant.downtime["end"] > rows["start"].min()]
    for station, own in rows.groupby("station").indices.items():
        for first, last in stops.loc[stops["resource"] == station, ["start", "end"]].to_numpy():
            share[own] -= ((np.minimum(end[own], last) - np.maximum(start[own], first)) / length[own]).clip(0)
    stated = plant.availability.dropna(subset="minutes").rename(columns={"resource": "station"})
    minutes = rows[["shift", "station"]].merge(stated, how="left")["minutes"].to_numpy()
    busy_min = (rows["minutes"] + rows["setup_min"] - rows["overtime_min"]).groupby([rows["shift"], rows["station"]])
    return np.asarray(np.fmin(share, minutes / busy_min.transform("sum").clip(lower=1e-9).to_numpy() + 1e-9).clip(0))


def stations_tonight(plant: Plant, memory: Memory, worked: pd.DataFrame) -> tuple[Plant, pd.DataFrame]:
    """The plant with what each station is now set up for; and memory's table of that.

    A station holds the family of its last work. Under stock_basis = "current", a `family` that has changed since last
    night is newer than that.
    """
    names = pd.Index([*plant.stations["station"], *plant.station_names], dtype="str", name="station").unique()
    table, old = (rows.set_index("station").reindex(names) for rows in (plant.stations, memory.stations))
    restated = (old["stated"] != table["family"]) & table["family"].notna()
    state = old.where(~restated & old["used"].notna(), table.reindex(columns=old.columns)).assign(
        stated=table["family"]
    )
    options, rows = with_families(plant.steps), worked[(worked["pieces"] > 0) | (worked["setup_min"] > 0)]
    for station, own in rows.groupby("station"):
        last = own.iloc[-1]
        if not (restated[station] and plant.settings.stock_basis == "current"):
            begun = own[(own["pieces"][::-1].cumsum()[::-1] == 0) & (own["family"] == last["family"])]
            whole_min = options["setup_min"][
                (options["station"] == station) & (options["family"] == last["family"])
            ].max()
            left_min = max(whole_min - begun["setup_min"].sum(), 0) if len(begun) else 0.0
            state.loc[station, ["family", "setup_left_min", "used"]] = last["family"], left_min, last["end"]
    # A fixture is at the stations that used it last.
    turn = state.sort_values("used", ascending=False).groupby("family").cumcount().reindex(names)
    gone = turn >= state["family"].map(options.groupby("family")["fixtures"].min()).astype(float)
    state = typed("stations", state.assign(family=state["family"].mask(gone)).reset_index()).fillna(
        {"setup_left_min": 0.0}
    )
    stations = table.reset_index().assign(family=state["family"], setup_left_min=state["setup_left_min"])
    return replace(plant, stations=STATIONS.complete(stations)), state
