"""Re-derive an allocation's limits and cost one step at a time, and hold its scrap to the Monte Carlo trial."""

from collections import defaultdict
from collections.abc import Hashable
from math import erf, exp, hypot, isnan, sqrt
from typing import Any

from meltplan.models.machining.settings import ToleranceSettings
from meltplan.models.machining.study import Result, Tables, require, require_equal
from meltplan.models.machining.tolerance.design import ROUNDING
from meltplan.models.machining.tolerance.simulate import TRIALS

Step = dict[Hashable, Any]
KEY = ["part", "dimension", "step"]


def verify(tables: Tables, settings: ToleranceSettings, result: Result) -> None:
    planned = result.tables["steps"].drop(columns="process_tolerance")
    steps = planned.merge(tables["processes"].rename(columns={"tolerance": "fixed"}), on=KEY)
    require(len(steps) == len(planned) == len(tables["processes"]), "each step has one tolerance")
    last: dict[tuple[str, str], Step] = {}
    for step in steps.sort_values("step").to_dict("records"):
        _check_step(step)
        if before := last.get((step["part"], step["dimension"])):
            kept = _within([(1, before), (1, step)], step["stock_removal_error"], settings.stack)
            require(kept, f"step {step['step']} of {step['dimension']} keeps its stock removal error")
        last[step["part"], step["dimension"]] = step
    part_of = {dimension: part for part, dimension in last}
    for chain, rows in tables["chains"].groupby("chain"):
        ends = zip(rows["part"].fillna(rows["dimension"].map(part_of)), rows["dimension"], strict=True)
        links = list(zip(rows["sensitivity"], map(last.__getitem__, ends), strict=True))
        require(_within(links, rows["tolerance"].max(), settings.stack), f"chain {chain} keeps its tolerance")
    costs = (_part_cost(part.to_dict("records"), settings.model) for _, part in steps.groupby("part"))
    require_equal(result.cost, sum(costs), "the cost")


def _within(links: list[tuple[float, Step]], limit: float, stack: str) -> bool:
    terms = [abs(sensitivity) * step["tolerance"] for sensitivity, step in links]
    slack = 1e-7 + (0 if any(isnan(step["fixed"]) for _, step in links) else ROUNDING)
    return isnan(limit) or (sum(terms) if stack == "worst_case" else hypot(*terms)) <= limit * (1 + slack)


def _check_step(step: Step) -> None:
    tolerance, name = step["tolerance"], f"step {step['step']} of {step['dimension']}"
    if isnan(step["fixed"]):
        in_range = 0 < tolerance <= step["process_tolerance"] and not tolerance < step["min_tolerance"]
        require(in_range, f"{name} is within its range")
    else:
        require(tolerance == step["fixed"], f"{name} keeps its fixed tolerance")
    for figure in ("scrap", "yield"):
        share = step[figure]
        noise = 7 * sqrt(share * (1 - share) / TRIALS) + 10 / TRIALS  # chance passes this once in many billions
        require(abs(step[f"simulated_{figure}"] - share) <= noise, f"the {figure} of {name} agrees with the trial")


def _part_cost(steps: list[Step], model: str) -> float:
    spent = lost = spent_per_blank = 0.0
    good, good_in = 1.0, defaultdict[str, float](lambda: 1.0)
    for step in steps:
        tolerance, a1 = step["tolerance"], step["a1"]
        shape = exp(-a1 * (tolerance - step["a2"])) if step["curve"] == "exponential" else tolerance**-a1
        cost, passed = step["a0"] * shape + step["a3"], erf(3 * tolerance / step["process_tolerance"] / sqrt(2))
        lost += good_in[step["dimension"]] * (1 - passed) * spent
        spent, spent_per_blank = spent + cost, spent_per_blank + good * cost
        good, good_in[step["dimension"]] = good * passed, good_in[step["dimension"]] * passed
    if model == "per_good_part":
        return spent_per_blank / good
    return spent + lost if model == "ascm" else spent
