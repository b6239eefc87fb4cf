"""A floor that works a plan under the conditions of the plant's own past days.

It goes through each machine's lots in order, each until it has its good pieces, and starts none before its planned
shift. Where fewer machines were manned than have work, those whose products run out last stand still.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from meltplan.models.calendar import DAY_MIN, Calendar
from meltplan.models.casting.build import build_problem
from meltplan.models.casting.evaluation import EvaluatedPlan, as_runs, to_runs
from meltplan.models.casting.problem import EPS_PIECES, NO_LIMIT, OPERATORS, Floats, Ints, Problem, Records, number_of
from meltplan.models.casting.toolings import output_table, tooling_table
from meltplan.models.history.conditions import WORK, Conditions
from meltplan.models.history.record import CASTING
from meltplan.models.ledger.memory import among
from meltplan.models.planning.stages import with_steps
from meltplan.models.plant import Plant
from meltplan.models.quality.learn import HIGHEST_RATE
from meltplan.models.quality.output_rates import SLOT
from meltplan.models.recovery.floor import Floor, Worked, reports, with_rows
from meltplan.models.recovery.replan import Planned
from meltplan.models.steps.routes import with_families

LEAST_YIELD = 0.1  # good pieces a shot


class LoggedFloor(Floor):
    def __init__(self, conditions: Conditions, opening: Plant) -> None:
        """`opening` is the plant as it stood when its shifts began, with the stops that they really had."""
        super().__init__()
        self.conditions, self.opening = conditions, opening
        self.overtime_min: dict[str, float] = {}  # by shift, as worked
        problem = build_problem(replace(opening, orders=opening.orders[:0], pins=opening.pins[:0]))
        speeds = conditions.speeds(problem.die_names.to_series()).to_numpy()[problem.modes["die"]]
        problem = problem.with_fields("modes", cycle_min=problem.modes["cycle_min"] / speeds, min_shots=0)
        times = {"minutes": "tool_change", "insert_min": "insert_change"}
        times = {name: problem.changeovers[name] * conditions.setup_factor(change) for name, change in times.items()}
        # A stop takes a die out of each shift that it touches, but not out of one in which it did cast.
        ran = pd.crosstab(conditions.runs["tool"], conditions.runs["shift"]).clip(upper=1)
        ran = ran.reindex(index=problem.die_names, columns=problem.shift_names, fill_value=0)
        problem = replace(problem, copies=np.maximum(problem.copies, ran.to_numpy(np.int64)))
        self.problem = problem.with_fields("changeovers", **times).with_fields("dies", service_shots=NO_LIMIT)

    def work(self, plant: Plant, planned: Planned, shifts: list[str]) -> Worked:
        plan, done = planned.plan, []
        frozen = range(len(shifts), len(shifts) + plant.settings.frozen_shifts)
        lots, urgency = _unbroken_lots(plan, frozen), _shifts_of_cover(plan.problem)
        planned_left = lots["shots"].astype(float)
        for turn, shift in enumerate(shifts):
            more = self._more_shots(plan.problem, shift)[lots["mode"]]
            lots["shots"] = np.ceil(planned_left * more - EPS_PIECES)
            begun = np.flatnonzero((lots["shift"] <= turn) & ((lots["shots"] > 0) | (lots["shift"] == turn)))
            begun = begun[self._is_manned(lots[begun], shift, urgency)]
            worked = self._shift(lots[begun], shift, plan.by_machine(plan.runs["overtime_min"])[:, turn])
            left = _left(lots[begun], worked)
            planned_left[begun] = (planned_left[begun] - (lots["shots"][begun] - left) / more[begun]).clip(0)
            self.overtime_min[shift] = worked.runs["overtime_min"][worked.runs["shift"] == 0].sum()
            done.append(self.first_shift(worked))
        runs = pd.concat(done, ignore_index=True)
        production, scrap = self._castings(runs)
        # A shift with no row at all would be taken to have run as planned.
        idle = plan.schedule[plan.schedule["shift"].isin(set(shifts) - set(production["shift"]))]
        production = pd.concat([production, reports(plant, idle).assign(shots=0, warmup_shots=0)])
        plant = with_rows(plant, production=production, defects=scrap)
        if len(self.conditions.record.step_work) and planned.steps:
            work, bad = _with_scrap(self._at_stations(planned, shifts, production))
            plant = with_rows(plant, step_log=work, defects=bad)
        return Worked(runs, scrap, plant)

    def work_the_log(self) -> float:
        """The good castings from the plant's own runs. One that went on into the next shift casts as long as it can."""
        runs = self.conditions.runs.assign(ran_on=self.conditions.ran_on)
        runs = runs.assign(shots=runs["cycles"].mask(runs["ran_on"], NO_LIMIT), die=runs["tool"], position=runs.index)
        overtime = self.conditions.record.slots.set_index(SLOT)["overtime_min"]
        runs, done = runs[["shift", "machine", "position", "product", "die", "shots"]], []
        for shift, own in runs[runs["shift"].isin(self.problem.shift_names)].groupby("shift", sort=False):
            overtime_min = overtime[shift].reindex(self.problem.machine_names, fill_value=0.0).to_numpy()
            done.append(self.first_shift(self._shift(to_runs(self.problem, own), str(shift), overtime_min)))
        return float(self._castings(pd.concat(done))[0]["good"].sum()) if done else 0.0

    def _more_shots(self, planned: Problem, shift: str) -> Floats:
        """[mode]: the shots that it takes for the good pieces of one that is planned."""
        true = self._with_yield(output_table(self.opening)[["product", "die"]].assign(shift=shift))
        good = (true["cavities"] * (1 - true["scrap_rate"])).clip(lower=LEAST_YIELD).to_numpy()
        return np.asarray(np.maximum.reduceat(planned.outputs["good_per_shot"] / good, planned.modes["first_output"]))

    def _with_yield(self, runs: pd.DataFrame) -> pd.DataFrame:
        runs = self.conditions.with_yield(runs.assign(step=CASTING))
        stated = runs[["product", "die"]].merge(tooling_table(self.opening), how="left")["cavities"]
        return runs.assign(cavities=runs["cavities"].fillna(stated.set_axis(runs.index)))

    def _is_manned(self, lots: Records, shift: str, urgency: Floats) -> np.ndarray:
        """[lot]. A die change needs no operator, but a shift in which nobody cast was not worked."""
        machines, manned = self.problem.modes["machine"][lots["mode"]], self.conditions.manned.get(shift, 0)
        is_up = self.problem.minutes[machines, number_of(self.problem.shift_names, shift)] > 0
        casts = (lots["shots"] > 0) & is_up
        chosen = pd.unique(machines[casts][np.argsort(urgency[lots["mode"][casts]], kind="stable")])[:manned]
        return np.asarray((np.isin(machines, chosen) | ~np.isin(machines, machines[casts])) & (manned > 0))

    def _shift(self, lots: Records, shift: str, overtime_min: Floats) -> EvaluatedPlan:
        """The lots in that shift, and what is left of them in a next one, so that a die change can begin in time."""
        true = self._true(shift, overtime_min)
        now = as_runs(mode=lots["mode"], shots=lots["shots"], setup_min=lots["setup_min"])
        unfinished = now["mode"][(_left(now, self.evaluate(true, now)) > 0) | (now["shots"] == 0)]
        is_first = ~pd.Series(true.modes["machine"][unfinished]).duplicated().to_numpy()
        return self.evaluate(true, np.append(now, as_runs(mode=unfinished[is_first], shots=1, shift=1)))

    def _true(self, shift: str, overtime_min: Floats) -> Problem:
        """That shift, and a long one after it."""
        problem, number = self.problem, number_of(self.problem.shift_names, shift)
        twice, pace = [number, number], self.conditions.pace.get(shift, pd.Series(1.0, problem.machine_names))
        cycle_min = problem.modes["cycle_min"] / pace.to_numpy()[problem.modes["machine"]]
        budgets, shifts = problem.budgets[:, twice], self.opening.shifts.iloc[twice].reset_index(drop=True)
        budgets[OPERATORS], budgets[:, 1] = np.inf, np.inf
        shifts.loc[1, ["start", "end"]] = shifts["end"][0], shifts["end"][0] + pd.Timedelta(minutes=DAY_MIN)
        return replace(
            problem.with_fields("modes", cycle_min=cycle_min),
            shift_names=pd.Index([shift, ""]),
            minutes=np.column_stack([problem.minutes[:, number], np.full(len(pace), DAY_MIN)]),
            overtime_min=np.column_stack([np.minimum(overtime_min, problem.overtime_min[:, number]), 0 * pace]),
            budgets=budgets,
            crews=np.array([problem.crews[number], np.inf]),
            shifts=problem.shifts[twice],
            calendar=Calendar(self.opening, shifts.assign(shift=[shift, ""]), shifts[:0]),
            **{name: getattr(problem, name)[:, twice].copy("C") for name in ("buffers", "ceilings", "copies", "cells")},
        )

    def _castings(self, runs: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Rows for the production log and the defect log."""
        rows = self._with_yield(reports(self.opening, runs))
        pieces = (rows["shots"] * rows["cavities"]).round()
        return _with_scrap(rows.assign(pieces=pieces, cavities=rows["cavities"].round(), step=None))

    def _at_stations(self, planned: Planned, shifts: list[str], cast: pd.DataFrame) -> pd.DataFrame:
        """Rows for the stations' log: the step plan as far as the true castings, speeds and stops allow."""
        plant, problem, step_plan = planned.plant, planned.plan.problem, planned.whole.step_plan
        good, by_shift = problem.good_from(planned.plan.shots), cast.pivot_table("good", "product", "shift", "sum")
        good[:, : len(shifts)] = by_shift.reindex(index=problem.product_names, columns=shifts).fillna(0.0)
        done = with_steps(self._true_stations(plant, shifts), planned.plan, step_plan, good=good).step_plan
        assert done is not None and step_plan is not None
        for shift in shifts:
            self.overtime_min[shift] += done["overtime_min"][done["shift"] == shift].sum()
        rows = pd.concat([done, step_plan.assign(pieces=0.0)]).rename(columns={"station": "machine"})
        turn = plant.shifts["start"].searchsorted(rows["start"], "right") - 1
        rows = rows.assign(shift=plant.shifts["shift"].to_numpy()[turn])
        rows = rows[(turn < len(shifts)) & among(rows, self.conditions.record.step_work, WORK)]
        rows = rows.groupby([*SLOT, *WORK], as_index=False, sort=False, dropna=False)[["pieces"]].sum()
        return self.conditions.with_yield(rows).assign(shots=0, cavities=None).astype({"step": "str"})

    def _true_stations(self, plant: Plant, shifts: list[str]) -> Plant:
        """They stand still in a shift in which none of them logged anything."""
        steps, logged = self.opening.steps, self.conditions.record.step_work
        speed = with_families(steps)["family"].map(self.conditions.station_speeds).astype(float).fillna(1.0)
        scrap_rate = self.conditions.with_yield(steps.assign(shift=shifts[0]))["scrap_rate"].clip(upper=HIGHEST_RATE)
        steps = steps.assign(
            cycle_min=steps["cycle_min"] / speed,
            fastest_min=steps["fastest_min"] / speed,
            scrap_rate=scrap_rate.where(among(steps, logged, WORK), plant.steps["scrap_rate"]),
        )
        unworked = pd.DataFrame({"shift": pd.array(sorted(set(shifts) - set(logged["shift"])), "str"), "minutes": 0.0})
        closed = unworked.merge(logged["machine"].dropna().drop_duplicates().rename("resource"), how="cross")
        return with_rows(replace(plant, steps=steps, downtime=self.opening.downtime), availability=closed)


def _with_scrap(rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    bad = (rows["pieces"] * rows["scrap_rate"]).round()
    return rows.assign(good=rows["pieces"] - bad), rows.assign(quantity=bad)[bad > 0]


def _unbroken_lots(plan: EvaluatedPlan, frozen: range) -> Records:
    """A run for each stretch in which a machine is to cast one thing shift after shift, in order of start.

    A machine that is ahead casts on, but leaves the shots of the shifts that will be `frozen`: those come in any case.
    """
    runs, problem = plan.runs[plan.run_min > 0], plan.problem
    machines = problem.modes["machine"][runs["mode"]]
    order = np.argsort(machines, kind="stable")
    turns = (problem.minutes + problem.overtime_min > 0).cumsum(axis=1)[machines, runs["shift"]]
    begins = (np.diff(runs["mode"][order], prepend=-1) != 0) | (np.diff(turns[order], prepend=0) > 1)
    begins[1:] |= runs["shots"][order][:-1] == 0
    runs["shots"][np.isin(runs["shift"], frozen)] = 0
    lots = runs[order][begins]
    lots["shots"] = np.bincount(begins.cumsum() - 1, runs["shots"][order], len(lots))
    return np.asarray(lots[np.argsort(order[begins])])


def _left(lots: Records, done: EvaluatedPlan) -> Ints:
    """[lot]: the shots that the first shift has not cast."""
    so_far = pd.Series(lots["shots"]).groupby(lots["mode"]).cumsum().to_numpy()
    return np.asarray((so_far - done.shots[lots["mode"], 0]).clip(0, lots["shots"]))


def _shifts_of_cover(problem: Problem) -> Floats:
    """[mode]: for which the stock of its products lasts."""
    lasts = (problem.due_so_far <= problem.products["stock"][:, None]).sum(axis=1)
    return np.asarray(np.minimum.reduceat(lasts[problem.outputs["product"]], problem.modes["first_output"]), float)
