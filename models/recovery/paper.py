"""Algorithm 1 of Park and Yang (2011): remake each shift's scrap from one later residue of melt."""

import math

import numpy as np
import pandas as pd

from meltplan.models.casting.problem import Problem
from meltplan.models.casting.runs import Run, to_runs, to_schedule
from meltplan.models.casting.verify import verify
from meltplan.models.recovery.make_ups import tie
from meltplan.models.recovery.memory import typed
from meltplan.models.recovery.room import molten_kg, used
from meltplan.models.recovery.tonight import Tonight


def choose_residue(shots_in_residue: dict[int, int], shots: int) -> int | None:
    """Steps ii to v: the smallest residue that is enough, or else the largest; of equals, the earliest."""
    usable = {shift: room for shift, room in shots_in_residue.items() if room > 0}
    if enough := [shift for shift, room in usable.items() if room >= shots]:
        return min(enough, key=lambda shift: (usable[shift], shift))
    return min(usable, key=lambda shift: (-usable[shift], shift), default=None)


def paper_recovery(
    tonight: Tonight, schedule: pd.DataFrame, scrap: pd.DataFrame, earlier: pd.DataFrame, trim: bool
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """The schedule, its make-up runs for the `open` pieces of `scrap`, and notes. `earlier` are past nights' runs.

    The algorithm takes no account of machine time. With `trim`, each run is cut to what the shift can hold.
    """
    problem, runs = tonight.problem, to_runs(tonight.problem, schedule)
    residue_kg = molten_kg(tonight.plant, problem, schedule) - used(problem, runs).melt_kg
    products = tonight.plant.products.set_index("product").fillna({"alloy": "", "shot_kg": 0.0})
    spent = {(products["alloy"].get(row["product"]), row["shift"]) for row in earlier.to_dict("records")}
    make_ups, notes = [typed("recovery")], []
    for product, defects in _oldest_and_heaviest_first(scrap, products["shot_kg"]):
        alloy, shot_kg, cavities = (products[column][product] for column in ("alloy", "shot_kg", "cavities"))
        wanted = math.ceil(defects["open"].sum() / cavities)
        room = {
            shift: int(min((kg + 1e-6) / shot_kg, 2**31) if shot_kg else wanted)
            for shift, kg in enumerate(residue_kg[problem.alloy_names.get_loc(alloy)])
            if (alloy, problem.shift_names[shift]) not in spent
        }
        if (shift := choose_residue(room, wanted)) is None or (route := _route(problem, runs, product, shift)) is None:
            continue
        run = Run(shift, route, 0.0, 0, min(wanted, room[shift]))
        name, machine = problem.shift_names[shift], problem.machine_names[problem.routes[route]["machine"]]
        shots = _shots_that_fit(tonight, runs, run) if trim else run.shots
        if shots < run.shots:
            notes.append(
                f"The make-up run of {product} on {machine} in {name} was trimmed from {run.shots:,} to {shots:,} "
                "shots, to fit the minutes that there are."
            )
        if shots:
            runs = _with_run(problem, runs, run._replace(shots=shots))
            spent.add((alloy, name))
            made = {"shift": name, "machine": machine, "product": product, "quantity": shots * cavities}
            make_ups.append(tie(defects, pd.DataFrame([made | {"method": "paper"}])))
    return to_schedule(problem, runs) if len(make_ups) > 1 else schedule, pd.concat(make_ups), notes


def _oldest_and_heaviest_first(scrap: pd.DataFrame, shot_kg: "pd.Series[float]") -> list[tuple[str, pd.DataFrame]]:
    ranked = scrap.assign(age=pd.factorize(scrap["shift"])[0], lightness=-scrap["product"].map(shot_kg).astype(float))
    return [(rows["product"].iloc[0], rows) for _, rows in ranked.groupby(["age", "lightness", "product"])]


def _route(problem: Problem, runs: list[Run], product: str, shift: int) -> int | None:
    """The paper has one machine to a product. Of several, take the one that had the die last."""
    routes = np.flatnonzero(problem.routes["product"] == problem.product_names.get_loc(product)).tolist()
    holders = [route for route in problem.mounted.tolist() if route in routes]
    holders += [run.route for run in runs if run.route in routes and run.shift <= shift]
    return next(iter(holders[::-1] + routes), None)


def _with_run(problem: Problem, runs: list[Run], extra: Run) -> list[Run]:
    """Lengthen the product's run, or else add one last in the shift, with the set-ups that this calls for."""
    runs, machine_of = sorted(runs, key=lambda run: run.shift), problem.routes["machine"]
    for number, run in enumerate(runs):
        if (run.shift, run.route) == (extra.shift, extra.route) and run.shots:
            runs[number] = run._replace(shots=run.shots + extra.shots)
            return runs
    on_machine = [number for number, run in enumerate(runs) if machine_of[run.route] == machine_of[extra.route]]
    later = [number for number in on_machine if runs[number].shift > extra.shift]
    if later and runs[later[0]].route != extra.route:
        first_cast = next((number for number in later if runs[number].shots), later[0])
        for number in {later[0], first_cast}:
            runs[number] = _set_up(problem, runs[number])
    return [*runs, _set_up(problem, extra)]


def _set_up(problem: Problem, run: Run) -> Run:
    route = problem.routes[run.route]
    return run._replace(setup_min=float(route["setup_min"]), warmup_shots=int(route["warmup_shots"]))


def _shots_that_fit(tonight: Tonight, runs: list[Run], extra: Run) -> int:
    problem = tonight.problem
    route = problem.routes[extra.route]
    slot = route["machine"], extra.shift
    over_min = used(problem, _with_run(problem, runs, extra)).minutes[slot] - problem.minutes[slot]
    shots = extra.shots - max(math.ceil((over_min - 1e-6) / route["cycle_min"]), 0)
    if shots <= 0:
        return 0
    schedule = to_schedule(problem, _with_run(problem, runs, extra._replace(shots=shots)))
    return 0 if verify(tonight.plant, schedule, tonight.frozen).broken else shots
