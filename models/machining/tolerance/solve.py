"""Solve the tolerance study."""

import numpy as np
import pandas as pd

from meltplan.models.machining.clock import Clock
from meltplan.models.machining.settings import ToleranceSettings
from meltplan.models.machining.study import Result, Tables
from meltplan.models.machining.tolerance.cost import Costs
from meltplan.models.machining.tolerance.design import build_limits, chain_links, step_names, step_table
from meltplan.models.machining.tolerance.search import PROVEN, Allocation, Problem, anneal, descend, lower_bound
from meltplan.models.machining.tolerance.simulate import simulate_fit, simulate_scrap

BINDS = 0.9999  # of a limit


def solve(tables: Tables, settings: ToleranceSettings) -> Result:
    clock, given = Clock(settings.time_limit), step_table(tables["processes"])
    limits = build_limits(tables, given, settings.stack)
    problem = Problem(Costs(given, settings.model), limits, given["low"].to_numpy(), given["high"].to_numpy())
    found = (anneal if settings.method == "paper" else descend)(problem, clock.share(0.9), settings.seed)
    bound, steps = lower_bound(problem, found), _step_table(given, problem, found, settings.seed)
    fit = simulate_fit(steps, chain_links(given, tables["chains"]), settings.seed)
    parts = steps.groupby("part", sort=False, as_index=False).agg(
        cost=("cost", "sum"),
        scrap_cost=("scrap_cost", "sum"),
        **{"yield": ("yield", "last"), "simulated_yield": ("simulated_yield", "last")},
    )
    limit_table = _limit_table(given, problem, found, fit)
    return Result(
        cost=found.cost,
        status="optimal" if bound is not None and bound >= found.cost * (1 - PROVEN) else "feasible",
        bound=bound,
        tables={"steps": steps, "parts": parts, "limits": limit_table},
        figures={
            "scrap_cost": float(steps["scrap_cost"].sum()),
            "yield": dict(zip(parts["part"], parts["yield"].tolist(), strict=True)),
            "binding": limit_table["name"][limit_table["binding"]].tolist(),
        },
    )


def _step_table(given: pd.DataFrame, problem: Problem, found: Allocation, seed: int) -> pd.DataFrame:
    machining, full = problem.costs.machining(found.tolerances)[0], problem.costs(found.tolerances)[0]
    passed = problem.costs.yields(found.tolerances)[0]
    steps = given[["part", "dimension", "step", "process", "process_tolerance"]].assign(
        tolerance=found.tolerances, machining_cost=machining, scrap_cost=full - machining, cost=full, scrap=1 - passed
    )
    steps["yield"] = pd.Series(passed).groupby(steps["part"]).cumprod()
    steps["simulated_scrap"], steps["simulated_yield"] = simulate_scrap(steps, seed)
    return steps


def _limit_table(given: pd.DataFrame, problem: Problem, found: Allocation, fit: dict[str, float]) -> pd.DataFrame:
    """Every stack, and each step that stands at an end of its own range."""
    limits, tolerances = problem.limits, found.tolerances
    used = limits.usage(tolerances) ** (1 / limits.power)
    stacks = limits.table.drop(columns=["row", "allowed"]).assign(
        stack=used * limits.table["allowed"],
        binding=used >= BINDS,
        saving_per_percent=found.prices * limits.power / 100,
        simulated_fit=limits.table["name"].map(fit).where(limits.table["kind"] == "chain"),
    )
    free = problem.low < problem.high
    ends = (
        ("process_tolerance", problem.high, tolerances >= problem.high * BINDS),
        ("min_tolerance", problem.low, tolerances * BINDS <= problem.low),
    )
    at_ends = [
        pd.DataFrame({"kind": kind, "name": step_names(given), "limit": end, "stack": tolerances, "binding": True})[
            np.asarray(free & reached)
        ]
        for kind, end, reached in ends
    ]
    return pd.concat([stacks, *at_ends], ignore_index=True)
