"""Solve the speed study."""

from concurrent.futures import Future

import numpy as np
import pandas as pd

from meltplan.models.machining.clock import Clock, compiled_in_time, start_compiling
from meltplan.models.machining.settings import SpeedSettings
from meltplan.models.machining.speed.anneal import anneal
from meltplan.models.machining.speed.descent import iterate
from meltplan.models.machining.speed.exact import can_prove, prove
from meltplan.models.machining.speed.jobs import JOB, TINY, Records, build_jobs, failure_costs, is_packed, total_cost
from meltplan.models.machining.speed.rules import due_date_plan, first_plan, paper_plan
from meltplan.models.machining.speed.timing import ROUNDS, polish
from meltplan.models.machining.study import NOT_COMPILED, Result, Tables

SAMPLE = np.zeros(2, JOB)  # two late jobs, on which to call the kernels
SAMPLE[["shortest", "longest", "late_cost"]] = (1, 1, 1)


def solve(tables: Tables, settings: SpeedSettings) -> Result:
    clock, jobs = Clock(settings.time_limit), build_jobs(tables["jobs"])
    slots, bound = paper_plan(jobs) if settings.method == "paper" else first_plan(jobs), 0.0
    by_descent = is_packed(jobs, settings.allow_idle) and not can_prove(jobs, settings.allow_idle)
    rehearse = _rehearse_descent if by_descent else _rehearse_all
    cut_short = settings.method == "best" and not compiled_in_time(rehearse, clock)
    if settings.method == "best" and not cut_short:
        slots, bound = _optimise(jobs, slots, settings, clock)
    plan, cost = _job_table(tables["jobs"], jobs, slots), total_cost(slots)
    proven = cost <= bound + TINY
    return Result(
        cost=cost,
        status="optimal" if proven else "feasible",
        bound=cost if proven else bound or None,
        tables={"jobs": plan},
        figures={
            **{name: float(plan[name].sum()) for name in ("earliness", "lateness", "failure", "idle_min")},
            "jobs": len(plan),
            "jobs_late": int((plan["late_min"] > 0).sum()),
            "due_date_cost": total_cost(due_date_plan(jobs)),
        },
        warnings=(NOT_COMPILED,) if cut_short else (),
    )


def compile_ahead() -> Future[None]:
    """Start compiling now, for a study that is still to be read."""
    start_compiling(_rehearse_descent)
    return start_compiling(_rehearse_all)


def _rehearse_descent() -> None:
    iterate(SAMPLE, first_plan(SAMPLE), Clock(3600), seed=0, effort=0.001)


def _rehearse_all() -> None:
    _rehearse_descent()
    prove(SAMPLE, True, anneal(SAMPLE, True, first_plan(SAMPLE), Clock(3600), seed=0, effort=0.001), Clock(3600))


def _optimise(jobs: Records, slots: Records, settings: SpeedSettings, clock: Clock) -> tuple[Records, float]:
    idle, bound = settings.allow_idle, 0.0
    if can_prove(jobs, idle):
        slots = _search(jobs, slots, settings, clock.share(0.3), effort=0.05)
        slots, bound = prove(jobs, idle, polish(jobs, idle, slots), clock.share(0.6))
    if total_cost(slots) > bound + TINY:
        slots = _search(jobs, slots, settings, clock.share(0.95), effort=1)
    if is_packed(jobs, idle):
        return slots, bound
    # One round costs about the square of the jobs, and the clock cannot stop it.
    rounds = int(np.clip(3e7 * clock.left / len(jobs) ** 2, 1, ROUNDS))
    return polish(jobs, idle, slots, rounds), bound


def _search(jobs: Records, slots: Records, settings: SpeedSettings, clock: Clock, effort: float) -> Records:
    if len(jobs) == 1:
        return slots
    if is_packed(jobs, settings.allow_idle):
        return iterate(jobs, slots, clock, settings.seed, effort)
    return anneal(jobs, settings.allow_idle, slots, clock, settings.seed, effort)


def _job_table(given: pd.DataFrame, jobs: Records, slots: Records) -> pd.DataFrame:
    queue, given = jobs[slots["job"]], given.iloc[slots["job"]].reset_index(drop=True)
    minutes, late = slots["end"] - slots["start"], slots["end"] - queue["due"]
    late[np.abs(late) < TINY] = 0
    cutting = pd.Series(minutes - queue["setup"]).where(queue["path"] > 0)
    return pd.DataFrame(
        {
            "position": np.arange(1, len(slots) + 1),
            **given[["job", "product", "quantity", "release_min", "due_min"]],
            "idle_min": (slots["start"] - np.append(0, slots["end"][:-1])).round(9).clip(0),
            "start_min": slots["start"].clip(0),
            "end_min": slots["end"],
            "time_min": minutes,
            "speed": (queue["path"] / cutting).clip(given["speed_min"], given["speed_max"]),
            "early_min": np.maximum(-late, 0),
            "late_min": np.maximum(late, 0),
            "earliness": queue["early_cost"] * np.maximum(-late, 0),
            "lateness": queue["late_cost"] * np.maximum(late, 0),
            "failure": failure_costs(queue, minutes),
            "cost": slots["cost"],
        }
    )
