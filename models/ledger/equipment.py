"""Where the ledger leaves the machines and the dies: what is mounted, and how worn it is."""

from dataclasses import replace

import pandas as pd

from meltplan.models.casting.toolings import output_table, tooling_table
from meltplan.models.ledger.memory import Memory, among, typed
from meltplan.models.plant import Plant


def mounted_tonight(
    plant: Plant, memory: Memory, cast: pd.DataFrame, as_of: pd.Timestamp
) -> tuple[pd.DataFrame, list[str]]:
    """The machines table for the shifts to come, and the machines for which it overrules the plant's own `mounted`.

    A machine holds the die of its last run, unless that die has since gone elsewhere. Under stock_basis = "current",
    a `mounted` that has changed since last night is newer than the ledger.
    """
    machines, shifts = plant.machines.set_index("machine"), plant.shifts.set_index("shift")
    worked = _worked(cast, memory)
    last = worked.drop_duplicates("machine", keep="last").set_index("machine")
    last = last[last.index.isin(machines.index)]
    if current := plant.settings.stock_basis == "current":
        before = memory.machines.set_index("machine")["mounted"].reindex(last.index)
        stated = machines["mounted"].reindex(last.index)
        is_news = (stated != before).where(
            last.index.isin(memory.machines["machine"]), ~last["logged"]
        ) & stated.notna()
        last = last[~(is_news.astype(bool) & (shifts["end"].reindex(last["shift"]).to_numpy() <= as_of))]

    state = machines.copy()
    state.loc[last.index, ["mounted", "die"]] = last[["product", "die"]].to_numpy()
    state.loc[last.index, ["setup_left_min", "needs_warmup"]] = 0.0, "no"
    # The ledger adds up a shift's runs of a product, so only the plan knows of a second set-up for it at the end.
    ends = memory.runs[memory.runs["run_min"] > 0].sort_values("position")
    ends = ends.drop_duplicates(["shift", "machine"], keep="last").query("shots == 0")
    set_up_again = among(last.reset_index(), ends, ["shift", "machine", "product"])
    for machine, run in last[(last["shots"] == 0) | set_up_again].iterrows():
        state.loc[str(machine), ["setup_left_min", "needs_warmup"]] = _unfinished(
            plant, memory, str(machine), run, shifts
        )
    used = pd.Series(shifts["end"].reindex(last["shift"]).to_numpy(), last.index).reindex(state.index)
    untouched_since = as_of if current else plant.shifts["start"].iloc[0]
    moved = _moved_on(plant, state.assign(used=used.fillna(untouched_since)), worked, as_of)
    state.loc[moved, ["mounted", "die", "setup_left_min", "needs_warmup"]] = None, None, 0.0, "no"
    guessed = last.index[~last["logged"]]
    overruled = guessed[
        machines.loc[guessed, "mounted"].notna() & (machines.loc[guessed, "mounted"] != last.loc[guessed, "product"])
    ]
    return state.reset_index(), overruled.tolist() * current


def _worked(cast: pd.DataFrame, memory: Memory) -> pd.DataFrame:
    """Runs that put a die on or used it. A report cannot show a set-up, so a planned one counts if all else was."""
    slot = [cast["shift"], cast["machine"]]
    departed = ((cast["shots"] > 0) != (cast["planned_shots"] > 0)).groupby(slot).transform("any")
    set_up = among(cast, memory.runs[memory.runs["run_min"] > 0], ["shift", "machine", "product"]) & ~departed
    idle_row = cast["logged"] & (cast["planned_shots"] > 0)  # a planned run that the log says was not made
    used: pd.DataFrame = cast[(cast["shots"] > 0) | set_up | (cast["logged"] & ~idle_row)]
    return used


def _unfinished(plant: Plant, memory: Memory, machine: str, run: pd.Series, shifts: pd.DataFrame) -> tuple[float, str]:
    """The set-up minutes left, and whether the warm-up is, for a die that has not cast yet."""
    plan = memory.runs[memory.runs["machine"] == machine].drop_duplicates(["shift", "position"])
    plan = plan.assign(when=shifts["start"].reindex(plan["shift"]).to_numpy()).sort_values(["when", "position"])
    plan = plan.assign(lot=(plan["die"] != plan["die"].shift()).cumsum())
    here = plan[(plan["shift"] == run["shift"]) & (plan["die"] == run["die"])]
    if here.empty:
        return 0.0, "yes"
    lot = plan[plan["lot"] == here["lot"].iloc[-1]]
    done, later = lot[lot["when"] <= here["when"].iloc[-1]], lot[lot["when"] > here["when"].iloc[-1]]
    done = done[done["shots"][::-1].cumsum()[::-1] == 0]
    if later["shots"].any():
        left_min = later["setup_min"][later["shots"].cumsum() == later["shots"]].sum()
    else:
        modes = output_table(plant).query("machine == @machine")
        left_min = modes.loc[modes["product"] == run["product"], "setup_min"].max() - done["setup_min"].sum()
    return float(left_min if left_min > 1e-6 else 0), "no" if done["warmup_shots"].any() else "yes"


def _moved_on(plant: Plant, state: pd.DataFrame, worked: pd.DataFrame, as_of: pd.Timestamp) -> list[str]:
    """Machines whose die has since been on as many other machines as it has copies, or has been out of service."""
    toolings = tooling_table(plant)
    copies, usual_die = toolings.groupby("die")["dies"].max(), toolings.groupby("product")["die"].first()
    state = state.assign(die=state["die"].fillna(state["mounted"].map(usual_die))).dropna(subset="die")
    runs = worked.assign(used=plant.shifts.set_index("shift")["end"].reindex(worked["shift"]).to_numpy())
    uses = pd.concat([runs, state.reset_index()]).groupby(["die", "machine"])["used"].max()
    stops = plant.downtime.assign(die=plant.downtime["resource"].map(usual_die).fillna(plant.downtime["resource"]))
    moved = []
    for machine, die, used in state[["die", "used"]].itertuples():
        stopped = ((stops["die"] == die) & (stops["end"] > used) & (stops["start"] < as_of)).sum()
        if die not in copies or (uses[die] > used).sum() + stopped >= copies[die]:
            moved.append(str(machine))
    return moved


def die_counts(plant: Plant, memory: Memory, cast: pd.DataFrame, as_of: pd.Timestamp) -> pd.DataFrame:
    """Memory's table of dies. A count starts from the plant's figure when that changes, and at 0 after service."""
    dies = plant.dies[plant.dies["service_shots"].notna()].set_index("die")
    if dies.empty:
        return typed("dies")
    shifts, old = plant.shifts.set_index("shift"), memory.dies.set_index("die").reindex(dies.index)
    restated = old["stated"] != dies["shots_since_service"]
    opening = plant.shifts["start"].iloc[0]
    from_opening = old["stated"].isna() & (plant.settings.stock_basis == "opening")
    counted_from = old["counted_from"].mask(restated, as_of).mask(from_opening, opening)
    shots = old["shots"].mask(restated, dies["shots_since_service"])

    def since(rows: pd.DataFrame, start: pd.Series) -> pd.Series:
        runs = rows.drop_duplicates(["die", "shift", "machine", "shots"])  # a family die has a row for each product
        runs = runs[shifts["start"].reindex(runs["shift"]).to_numpy() >= start.reindex(runs["die"]).to_numpy()]
        return pd.Series(runs.groupby("die")["shots"].sum()).reindex(dies.index, fill_value=0)

    done = memory.runs[memory.runs["serviced"] & among(memory.runs, _worked(cast, memory), ["shift", "die"])]
    serviced = (
        pd.Series(shifts["start"].reindex(done["shift"]).to_numpy(), done["die"])
        .groupby(level=0)
        .max()
        .reindex(dies.index)
    )
    anew = serviced > counted_from
    shots = (shots - since(memory.cast, counted_from).mask(restated, 0)).mask(anew, 0)
    counted_from = counted_from.mask(anew, serviced)
    used = cast[cast["shots"] > 0]
    idle_since = (
        pd.Series(shifts["end"].reindex(used["shift"]).to_numpy(), used["die"])
        .groupby(level=0)
        .max()
        .reindex(dies.index)
    )
    table = {
        "stated": dies["shots_since_service"],
        "shots": (shots + since(cast, counted_from)).clip(lower=0),
        "counted_from": counted_from,
        "idle_since": idle_since.fillna(old["idle_since"]).fillna(dies["idle_since"]).fillna(opening),
    }
    return typed("dies", pd.DataFrame(table).reset_index())


def with_counts(plant: Plant, counts: pd.DataFrame) -> Plant:
    known = counts.set_index("die").reindex(plant.dies["die"]).set_axis(plant.dies.index)
    shots = known["shots"].fillna(plant.dies["shots_since_service"]).astype("int64")
    return replace(plant, dies=plant.dies.assign(shots_since_service=shots, idle_since=known["idle_since"]))
