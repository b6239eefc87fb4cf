"""Live through a horizon shift by shift, by the same steps as a night, learning of each shift only after it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from meltplan.models.casting.baseline import evaluate_schedule
from meltplan.models.casting.evaluation import EvaluatedPlan, stock_costs
from meltplan.models.casting.problem import Floats
from meltplan.models.demand.lines import with_open_demand
from meltplan.models.demand.schedules import Schedules
from meltplan.models.errors import VerificationError
from meltplan.models.ledger import runs as ledger
from meltplan.models.ledger.capture import capture
from meltplan.models.ledger.defects import Good, as_table, defect_ledger, good_pieces, logged_defects
from meltplan.models.ledger.memory import Memory, typed
from meltplan.models.ledger.past import Past
from meltplan.models.ledger.state import PlanningState
from meltplan.models.ledger.tools import Tools
from meltplan.models.outcome.orders import order_table
from meltplan.models.outcome.runs import run_table
from meltplan.models.outcome.tables import outcome_figures, outcome_tables
from meltplan.models.park_yang.recovery import with_unlimited_overtime
from meltplan.models.planning.draws import casting_problem
from meltplan.models.planning.look_ahead import with_build_ahead
from meltplan.models.planning.plan import Plan
from meltplan.models.planning.stages import with_steps
from meltplan.models.plant import Plant
from meltplan.models.quality.alarms import control_chart, pareto
from meltplan.models.quality.learn import scrap_rates
from meltplan.models.recovery import night, pegging
from meltplan.models.recovery.floor import Floor, Worked
from meltplan.models.recovery.replan import Planned, replan
from meltplan.models.recovery.simulate import FloorSimulator
from meltplan.models.steps.routes import Routes
from meltplan.models.verify import verify

FIRST_SHARE = 0.5  # of time_limit, for the first plan; the other shifts share what is left
LEAST_SECONDS = 1.0
DRAWN = ("minutes", "pin")  # rules that a floor with other cycles and stops cannot be held to
INSERTS = ["insert_min", "insert_cost"]
Planner = Callable[[PlanningState], Planned]


@dataclass(frozen=True, eq=False)
class Replay:
    as_of: datetime  # the start of the first shift
    tables: dict[str, pd.DataFrame]  # as a run's; `schedule` is what was executed
    figures: dict[str, object]
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class SimulationResult:
    opening: Plant  # the horizon as it stood before its first shift, with its stated rates and no buffers against scrap
    plant: Plant  # with the logs that the replay wrote
    memory: Memory
    executed: pd.DataFrame
    step_plan: pd.DataFrame | None  # the rows that each shift was given
    nights: pd.DataFrame


class Night(NamedTuple):
    planned: Planned
    runs_changed: int
    worked: Worked


@dataclass
class Simulation:
    """A plant that works to its plans. Each night plans from the logs that the floor has written so far."""

    plant: Plant
    floor: Floor
    planner: Planner = replan
    memory: Memory | None = None

    def night(self, known: Plant, shifts: pd.DataFrame, dies: pd.DataFrame | None = None) -> Night:
        """Plan from what is `known` when the `shifts` begin, and work them. `dies` overrule the learnt set-ups."""
        state = capture(known, shifts["start"].iloc[0], self.memory)
        horizon = state.plant if dies is None else replace(state.plant, dies=state.plant.dies.assign(**dies[INSERTS]))
        state = replace(state, plant=with_build_ahead(horizon))
        planned = self.planner(state)
        schedule = run_table(planned.plant, planned.plan).assign(lot=None)
        make_ups = night.standing_make_ups(state, planned, schedule)
        self.memory = night.remember(state, planned, schedule, make_ups, planned.whole.step_plan)
        worked = self.floor.work(self.plant, planned, shifts["shift"].tolist())
        self.plant = worked.plant
        return Night(planned, len(night.changed_runs(state, schedule)), worked)


def replay(
    plant: Plant,
    as_of: datetime | None = None,
    seed: int | None = None,
    memory: Memory | None = None,
    progress: Callable[[str], None] = lambda _: None,
    planner: Planner = lambda state: replan(state, as_published=True),
) -> Replay:
    """From `as_of`, or the first shift. Scrap is the defect log's; with a `seed`, scrap, rates and stops are drawn."""
    lived = _live(plant, as_of or plant.shifts["start"].iloc[0], seed, memory, progress, planner)
    opening, shifts = lived.opening, lived.opening.shifts
    plan = _as_executed(lived)
    # Every shift was frozen by the time it ran, and a lot that was cut short then is no fault of the plan.
    checked = verify(
        replace(opening, steps=opening.steps[:0], work_in_progress=opening.work_in_progress[:0]),
        lived.executed,
        len(shifts),
    )
    violations = [violation for violation in checked.violations if seed is None or violation.rule not in DRAWN]
    if violations and plant.settings.recovery != "paper":
        raise VerificationError(f"the replayed schedule breaks a rule: {violations[0]}")

    cast, defects, good = _counted(lived)
    so_far = _lasting_castings(opening, good)
    supply, whole = plan.problem.products["stock"][:, None] + so_far, Plan(plan)
    if lived.step_plan is not None:
        scrapped = _with_step_scrap(opening, lived.step_plan, defects)
        whole = with_steps(scrapped, plan, lived.step_plan, good=np.diff(so_far, prepend=0))
    orders = order_table(opening, supply, whole.steps).assign(slack_min=np.nan, at_risk=False)
    make_ups = _closed(lived, defects, orders)
    tables = outcome_tables(opening, whole) | {
        "orders": orders,
        "defects": pegging.with_open(defects, make_ups).assign(added=defects["quantity"], new=True),
        "recovery": make_ups.assign(new=True),
        "nights": lived.nights,
        "scrap_rates": scrap_rates(lived.plant, cast, defects[defects["step"].isna()]),
        "control_chart": control_chart(lived.plant, cast, defects[defects["step"].isna()]),
        "pareto": pareto(lived.plant, defects),
    }
    overtime = lived.nights["overtime_min"].sum() * plant.settings.overtime_cost
    costs = checked.costs | stock_costs(plan.problem, supply)[0] | {"overtime": overtime}
    if whole.steps:
        costs = whole.costs | {"overtime": overtime + whole.steps.costs["overtime"]}
    figures: dict[str, object] = {
        "recovery": plant.settings.recovery,
        "defects": int(defects["quantity"][defects["kind"] == "scrap"].sum()),
        "recovered": int(make_ups["quantity"].sum()),
        "short": round(float(orders["short"].sum()), 2),
        "overruns": sum(violation.rule == "minutes" for violation in violations),
        "die_changes": checked.die_changes,
        "runs_changed": int(lived.nights["runs_changed"].sum()),
        "cost": round(sum(costs.values()), 2),
        "costs": {name: round(cost, 2) for name, cost in costs.items()},
        **outcome_figures(tables),
    }
    notes = tuple(f"Not workable: {violation}." for violation in violations)
    return Replay(shifts["start"].iloc[0].to_pydatetime(), tables, figures, notes)


def _live(
    plant: Plant,
    as_of: datetime,
    seed: int | None,
    memory: Memory | None,
    progress: Callable[[str], None],
    planner: Planner,
) -> SimulationResult:
    ahead = plant.shifts[plant.shifts["start"] >= as_of]
    floor = Floor(plant.defects) if seed is None else FloorSimulator(plant, seed)
    plant = with_open_demand(Schedules.of(_without(plant, ahead["shift"]), pd.Timestamp(as_of)))
    opening = replace(capture(plant, as_of, memory).plant, routings=plant.routings, scrap_buffer=plant.scrap_buffer)
    # The replay's own logs move the stock, whatever the basis of the one that it starts from.
    if plant.settings.stock_basis == "current":
        plant = _without(opening, plant.shifts["shift"]).with_settings(stock_basis="opening")
    # From here on, the replay writes the logs.
    plant = replace(plant, exported={}, shipments=plant.shipments[plant.shipments["date"] <= as_of])
    seconds_left, nights, executed, step_rows = plant.settings.time_limit, [], [], []
    simulation = Simulation(plant, floor, planner, memory)
    for number, shift in enumerate(ahead["shift"]):
        seconds = max(seconds_left * (3 / (len(ahead) - number + 2) if number else FIRST_SHARE), LEAST_SECONDS)
        # All the shifts are judged by one set of rules, so the set-ups stay as they were learnt at the start.
        known = simulation.plant.with_settings(time_limit=seconds)
        planned, changed, (worked, defects, _) = simulation.night(known, ahead.iloc[[number]], opening.dies)
        seconds_left -= planned.seconds
        if (step_plan := planned.whole.step_plan) is not None:
            step_rows.append(step_plan[~(step_plan["start"] >= ahead["start"].iloc[number + 1 :].min())])
        executed.append(worked)
        scrap, runs = int(defects["quantity"][defects["kind"] == "scrap"].sum()), planned.plan.runs
        overtime_min = runs["overtime_min"][runs["shift"] == 0].sum()
        nights.append({"shift": shift, "runs_changed": changed, "defects": scrap, "overtime_min": overtime_min})
        progress(f"{shift}: {changed:,} runs changed, then {scrap:,} pieces scrapped")
    plant, memory = simulation.plant, simulation.memory
    opening = replace(opening, availability=plant.availability)
    all_rows = pd.concat(step_rows, ignore_index=True) if step_rows else None
    runs_done = pd.concat(executed, ignore_index=True)
    return SimulationResult(opening, plant, memory or Memory.blank(), runs_done, all_rows, pd.DataFrame(nights))


def _counted(lived: SimulationResult) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The runs, the defects and the good pieces of the shifts that were replayed."""
    plant, shifts, blank = lived.plant, lived.opening.shifts, Memory.blank()
    past = Past.of(plant, shifts["end"].iloc[-1], shifts["start"].iloc[0])
    released, known = ledger.released_runs(lived.memory), ledger.remembered_runs(lived.memory)
    cast = ledger.cast_runs(plant, Tools(plant), past, released, known)
    defects = defect_ledger(logged_defects(plant, blank, past), blank, past)
    good = pd.DataFrame(good_pieces(cast, defects, past), columns=Good._fields)
    return ledger.as_table(cast), as_table(defects).drop(columns="added"), good


def _with_step_scrap(plant: Plant, step_plan: pd.DataFrame, defects: pd.DataFrame) -> Plant:
    """What a step has scrapped beyond the expected is missing from the pieces that it passes on."""
    steps, scrap = Routes(plant).steps, defects[defects["step"].notna() & (defects["kind"] == "scrap")]
    expected = (step_plan["pieces"] - step_plan["good"]).groupby([step_plan["product"], step_plan["step"]]).sum()
    found = (
        scrap.astype({"step": "int64"})
        .merge(plant.shifts)
        .groupby(["product", "step"])
        .agg({"quantity": "sum", "end": "min"})
    )
    lost = (found["quantity"] - expected.reindex(found.index, fill_value=0.0)).clip(lower=0)
    rows = pd.DataFrame([steps[key].output for key in found.index], columns=["product", "step"])
    rows = typed("pieces", rows.assign(quantity=-lost.to_numpy(), ready=found["end"].to_numpy()))
    return replace(plant, work_in_progress=pd.concat([plant.work_in_progress, rows], ignore_index=True))


def _as_executed(lived: SimulationResult) -> EvaluatedPlan:
    """What was done is not cut to the minutes that the master data allows it."""
    problem = casting_problem(replace(lived.opening, pins=lived.opening.pins[:0]))
    problem = with_unlimited_overtime(problem)
    return evaluate_schedule(problem, lived.executed, frozen=len(problem.shifts))


def _without(plant: Plant, shifts: "pd.Series[str]") -> Plant:
    production, defects = (log[~log["shift"].isin(shifts)] for log in (plant.production, plant.defects))
    return replace(
        plant, production=production, defects=defects, step_log=plant.step_log[~plant.step_log["shift"].isin(shifts)]
    )


def _lasting_castings(plant: Plant, lots: pd.DataFrame) -> Floats:
    """[product, shift]: so far. A piece that is later found bad never served an order."""
    table = lots.pivot(index="product", columns="shift", values="good")
    so_far = (
        table.reindex(index=plant.products["product"], columns=plant.shifts["shift"])
        .fillna(0.0)
        .to_numpy()
        .cumsum(axis=1)
    )
    return np.asarray(np.minimum.accumulate(so_far[:, ::-1], axis=1)[:, ::-1])


def _closed(lived: SimulationResult, defects: pd.DataFrame, orders: pd.DataFrame) -> pd.DataFrame:
    """The make-ups, with the surplus that answers the last shift's scrap."""
    make_ups = pegging.still_standing(lived.memory.recovery, defects)
    if lived.plant.settings.recovery in ("none", "paper"):
        return make_ups
    defects = pegging.with_open(defects, make_ups)
    short = orders.groupby("product")["short"].sum()
    spare = np.maximum(defects.groupby("product")["open"].sum().sub(short, fill_value=0), 0)
    last = pegging.from_surplus(defects, pd.Series(spare), lived.opening.shifts["shift"].iloc[-1])
    return pd.concat([make_ups, last], ignore_index=True)
