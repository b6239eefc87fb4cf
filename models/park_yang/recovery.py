"""Algorithm 1 of Park and Yang (2011): remake each shift's scrap from one later residue of melt."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from meltplan.models.casting.evaluation import EvaluatedPlan, as_runs, evaluate
from meltplan.models.casting.problem import Floats, Problem

AMPLE_MIN = 1e6


def choose_residue(shots_in_residue: dict[int, int], shots: int) -> int | None:
    """Steps ii to v: the smallest residue that is enough, or else the largest; of equals, the earliest."""
    usable = {shift: room for shift, room in shots_in_residue.items() if room > 0}
    if enough := [shift for shift, room in usable.items() if room >= shots]:
        return min(enough, key=lambda shift: (usable[shift], shift))
    return min(usable, key=lambda shift: (-usable[shift], shift), default=None)


def paper_recovery(
    plan: EvaluatedPlan, molten_kg: Floats, scrap: pd.DataFrame, earlier: pd.DataFrame
) -> tuple[EvaluatedPlan, list[tuple[pd.DataFrame, dict[str, object]]], list[str]]:
    """The plan; each make-up run, beside the rows of `scrap` whose `open` pieces it answers; and notes.

    `molten_kg` is [alloy, shift], and `earlier` are past nights' runs. The algorithm takes no account of machine
    time, so each run is cut to what the shift can hold.
    """
    problem = plan.problem
    residue_kg = molten_kg - plan.by_alloy(plan.poured_kg)
    modes = {name: problem.modes_for(number) for number, name in enumerate(problem.product_names)}
    facts = {name: problem.mode_rows[own[0]] for name, own in modes.items() if len(own)}
    spent = {
        (facts[product]["alloy"], shift)
        for product, shift in earlier[["product", "shift"]].to_numpy()
        if product in facts
    }
    make_ups, notes = [], []
    scrap = scrap[scrap["product"].isin(facts)]
    lightness = [-facts[product]["shot_kg"] for product in scrap["product"]]
    for _, defects in scrap.assign(age=pd.factorize(scrap["shift"])[0], lightness=lightness).groupby(
        ["age", "lightness", "product"]
    ):
        product = defects["product"].iloc[0]
        alloy, shot_kg = facts[product]["alloy"], facts[product]["shot_kg"]
        cavities = problem.outputs["cavities"][problem.product_names[problem.outputs["product"]] == product][0]
        wanted = math.ceil(defects["open"].sum() / cavities)
        room = {
            shift: int(min((kg + 1e-6) / shot_kg, 2**31) if shot_kg else wanted)
            for shift, kg in enumerate(residue_kg[alloy])
            if (alloy, problem.shift_names[shift]) not in spent
        }
        if (shift := choose_residue(room, wanted)) is None:
            continue
        mode, asked = _last_used(plan, modes[product], shift), min(wanted, room[shift])
        name, machine = problem.shift_names[shift], problem.machine_names[problem.modes["machine"][mode]]
        plan, shots = _with_most_that_fit(plan, mode, shift, asked)
        if shots < asked:
            notes.append(
                f"The make-up run of {product} on {machine} in {name} was trimmed from {asked:,} to {shots:,} shots, "
                "to fit the minutes that there are."
            )
        if shots:
            spent.add((alloy, name))
            made: dict[str, object] = {
                "shift": name,
                "machine": machine,
                "product": product,
                "quantity": shots * cavities,
            }
            make_ups.append((defects, made))
    return plan, make_ups, notes


def with_unlimited_overtime(problem: Problem) -> Problem:
    """For the algorithm as it was published, in which any run fits its shift."""
    return replace(problem, overtime_min=np.full_like(problem.minutes, AMPLE_MIN))


def _last_used(plan: EvaluatedPlan, modes: np.ndarray, shift: int) -> int:
    """The paper has one machine to a product. Of several, take the one that had the die last."""
    holders = np.append(plan.problem.machines["mounted"], plan.runs["mode"][plan.runs["shift"] <= shift])
    return int(np.append(modes[0], holders[np.isin(holders, modes)])[-1])


def _with_most_that_fit(plan: EvaluatedPlan, mode: int, shift: int, shots: int) -> tuple[EvaluatedPlan, int]:
    """Lengthen the product's run, or else add one last in the shift, by as many shots as lower no other run."""
    own = np.flatnonzero((plan.runs["mode"] == mode) & (plan.runs["shift"] == shift) & (plan.runs["shots"] > 0))
    place = own[0] + 1 if len(own) else len(plan.runs)
    best, fits, too_many, tried = plan, 0, shots + 1, shots
    while tried > fits:
        longer = evaluate(plan.problem, np.insert(plan.runs, place, as_runs(mode=[mode], shift=shift, shots=tried)))
        if longer.shots.sum() == plan.shots.sum() + tried:
            best, fits = longer, tried
        else:
            too_many = tried
        tried = (fits + too_many) // 2
    return best, fits
