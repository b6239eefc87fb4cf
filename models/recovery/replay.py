"""Live through a horizon shift by shift, by the same steps as a night, learning of each defect after its shift."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
import pandas as pd

from meltplan.models.casting.outcome import outcome_figures, outcome_tables
from meltplan.models.casting.outcome.orders import order_table
from meltplan.models.casting.verify import verify
from meltplan.models.casting.verify.stock import stock_costs
from meltplan.models.errors import VerificationError
from meltplan.models.plant import Plant
from meltplan.models.quality.alarms import control_chart, pareto
from meltplan.models.quality.learn import scrap_rates
from meltplan.models.recovery import ledger, logs
from meltplan.models.recovery import make_ups as books
from meltplan.models.recovery.capture import capture
from meltplan.models.recovery.memory import Memory
from meltplan.models.recovery.recover import recover
from meltplan.models.recovery.replan import schedule
from meltplan.models.recovery.simulate import Foundry
from meltplan.models.tables import PRODUCTION

FIRST_SHARE = 0.5  # of time_limit, for the first plan
REPLAN_SHARE = 0.2  # of what is left, for each replan: most shifts need none
LEAST_SECONDS = 1.0


@dataclass(frozen=True, eq=False)
class Replay:
    as_of: datetime  # the start of the first shift
    tables: dict[str, pd.DataFrame]  # as a run's; `schedule` is what was executed
    figures: dict[str, object]
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Lived:
    opening: Plant  # the horizon as it stood before its first shift
    plant: Plant  # with the logs that the replay wrote
    memory: Memory
    nights: pd.DataFrame


def replay(
    plant: Plant,
    as_of: datetime | None = None,
    seed: int | None = None,
    memory: Memory | None = None,
    progress: Callable[[str], None] = lambda _: None,
) -> Replay:
    """From `as_of`, or the first shift. Scrap is the defect log's or, with a `seed`, simulated."""
    lived = _live(plant, as_of or plant.shifts["start"].iloc[0], seed, memory, progress)
    shifts = lived.opening.shifts
    planned = lived.memory.runs[lived.memory.runs["shift"].isin(shifts["shift"])]
    executed = planned.drop(columns="scrap_rate")
    # Every shift was frozen by the time it ran, and a lot that was cut short then is no fault of the plan.
    verdict = verify(lived.opening, executed, frozen=len(shifts))
    if verdict.broken and plant.settings.recovery != "paper":
        raise VerificationError(f"the replayed schedule breaks a rule: {verdict.broken[0]}")

    cast = logs.cast_runs(lived.plant, planned, shifts, shifts["end"].iloc[-1])
    defects = logs.defect_log(lived.plant, shifts)
    good = _lasting(lived.opening, logs.good_pieces(cast, defects, shifts))
    holding, late, short = stock_costs(lived.opening, {str(product): good[product].to_numpy() for product in good})
    orders = order_table(lived.opening, good.melt(value_name="good", ignore_index=False).reset_index())
    make_ups = _closed(lived, defects, orders)
    tables = outcome_tables(lived.opening, executed) | {
        "orders": orders,
        "defects": books.with_open(defects, make_ups).assign(added=defects["quantity"], new=True),
        "recovery": make_ups.assign(new=True),
        "nights": lived.nights,
        "scrap_rates": scrap_rates(lived.plant, cast, defects),
        "control_chart": control_chart(lived.plant, cast, defects),
        "pareto": pareto(lived.plant, defects),
    }
    costs = verdict.costs | {"holding": holding, "late": late}
    figures: dict[str, object] = {
        "recovery": plant.settings.recovery,
        "defects": int(defects["quantity"][defects["kind"] == "scrap"].sum()),
        "recovered": int(make_ups["quantity"].sum()),
        "short": round(short, 2),
        "overruns": verdict.overruns,
        "die_changes": verdict.die_changes,
        "runs_changed": int(lived.nights["runs_changed"].sum()),
        "cost": round(sum(costs.values()), 2),
        "costs": {name: round(cost, 2) for name, cost in costs.items()},
        **outcome_figures(tables),
    }
    notes = tuple(f"Not workable: {breach}." for breach in verdict.broken)
    return Replay(shifts["start"].iloc[0].to_pydatetime(), tables, figures, notes)


def _live(
    plant: Plant, as_of: datetime, seed: int | None, memory: Memory | None, progress: Callable[[str], None]
) -> Lived:
    ahead = plant.shifts[plant.shifts["start"] >= as_of]
    found, foundry = plant.defects, None if seed is None else Foundry(plant, seed)
    # The replay's own logs move the stock, whatever the basis of the one that it starts from.
    opening = capture(_without(plant, ahead["shift"]), as_of, memory).plant
    plant = _without(plant, ahead["shift"])
    if plant.settings.stock_basis == "current":
        plant = _without(opening, plant.shifts["shift"]).with_settings(stock_basis="opening")
    seconds_left, nights = plant.settings.time_limit, []
    for number, (shift, start) in enumerate(zip(ahead["shift"], ahead["start"], strict=True)):
        seconds = max(seconds_left * (REPLAN_SHARE if number else FIRST_SHARE), LEAST_SECONDS)
        tonight = capture(plant.with_settings(time_limit=seconds), start, memory)
        recovery = recover(tonight, as_published=True)
        solution = schedule(tonight, recovery).solution
        runs, seconds_left = solution.schedule, seconds_left - solution.seconds - recovery.seconds
        memory = ledger.remember(tonight, runs, ledger.all_make_ups(tonight, recovery, runs))
        worked = runs[runs["shift"] == shift]
        defects = foundry.defects(worked) if foundry else found[found["shift"] == shift]
        if foundry or len(found):  # with no scrap to go by, the shift is left to run as planned
            plant = _logged(plant, worked, defects)
        scrap = int(defects["quantity"][defects["kind"] == "scrap"].sum())
        nights.append({"shift": shift, "runs_changed": len(ledger.changed_runs(tonight, runs)), "defects": scrap})
        progress(f"{shift}: {nights[-1]['runs_changed']:,} runs changed, then {scrap:,} pieces scrapped")
    return Lived(replace(opening, routings=plant.routings), plant, memory or Memory.blank(), pd.DataFrame(nights))


def _without(plant: Plant, shifts: "pd.Series[str]") -> Plant:
    production, defects = (log[~log["shift"].isin(shifts)] for log in (plant.production, plant.defects))
    return replace(plant, production=production, defects=defects)


def _logged(plant: Plant, runs: pd.DataFrame, defects: pd.DataFrame) -> Plant:
    return replace(
        plant,
        production=pd.concat([plant.production, PRODUCTION.complete(runs)], ignore_index=True),
        defects=pd.concat([plant.defects, defects], ignore_index=True),
    )


def _lasting(plant: Plant, lots: pd.DataFrame) -> pd.DataFrame:
    """Shift × product: the good pieces of each shift. A piece that is later found bad never served an order."""
    table = lots.pivot(index="shift", columns="product", values="good")
    so_far = table.reindex(index=plant.shifts["shift"], columns=plant.products["product"]).fillna(0.0).cumsum()
    lasting = so_far[::-1].cummin()[::-1]
    return lasting - lasting.shift(fill_value=0.0)


def _closed(lived: Lived, defects: pd.DataFrame, orders: pd.DataFrame) -> pd.DataFrame:
    """The make-ups, with the surplus that answers the last shift's scrap."""
    make_ups = books.still_standing(lived.memory.recovery, defects)
    if lived.plant.settings.recovery in ("none", "paper"):
        return make_ups
    defects = books.with_open(defects, make_ups)
    short = orders.groupby("product")["short"].sum()
    spare = np.maximum(defects.groupby("product")["open"].sum().sub(short, fill_value=0), 0)
    last = books.from_surplus(defects, pd.Series(spare), lived.opening.shifts["shift"].iloc[-1])
    return pd.concat([make_ups, last], ignore_index=True)
