"""Solve the features study, one part at a time."""

from itertools import islice

import numpy as np
import pandas as pd

from meltplan.models.machining.clock import Clock, compiled_in_time
from meltplan.models.machining.features.exact import best_sequence
from meltplan.models.machining.features.milling import with_times
from meltplan.models.machining.features.paper import Ranking, candidates, count_candidates, paper_sequence, rank
from meltplan.models.machining.features.part import STANCE, Part, Sequence, build_part, split_parts
from meltplan.models.machining.features.search import rehearse, search
from meltplan.models.machining.settings import FeatureSettings
from meltplan.models.machining.study import NOT_COMPILED, Result, Tables

MOST_LISTED = 1000  # candidate orders of one part


def solve(tables: Tables, settings: FeatureSettings) -> Result:
    clock, options = Clock(settings.time_limit), with_times(tables["features"])
    parts = list(split_parts({**tables, "features": options}))
    results = [
        _solve_part(rows, rules, settings, clock.share(0.95 / (len(parts) - done)))
        for done, (rows, rules) in enumerate(parts)
    ]
    joined = {name: pd.concat([each.tables[name] for each in results], ignore_index=True) for name in results[0].tables}
    sequence, orders = joined["sequence"], sum(each.figures["candidates"] for each in results)
    return Result(
        cost=sum(each.cost for each in results),
        status="optimal" if all(each.status == "optimal" for each in results) else "feasible",
        bound=sum(each.bound or 0 for each in results),
        tables={**joined, "times": options[["part", "feature", *STANCE, "rough_min", "finish_min", "time_min"]]},
        figures={
            "cutting_min": float(sequence["time_min"].sum()),
            **{f"{name}s": int(sequence[name].sum()) for name in ("tool_change", "machine_change")},
            "setups": int(sequence["new_setup"].sum()),
            "candidates": orders if orders < 2**53 else None,  # the most that JSON holds exactly
            "paper_cost": sum(each.figures["paper_cost"] for each in results),
            "sequence": sequence["feature"].tolist(),
        },
        warnings=tuple({warning for each in results for warning in each.warnings}),
    )


def _solve_part(options: pd.DataFrame, rules: pd.DataFrame, settings: FeatureSettings, clock: Clock) -> Result:
    part = build_part(options, rules, settings)
    ranking, bound = rank(part), float(part.minutes.min(axis=1).sum())
    sequence = by_paper = paper_sequence(part, ranking)
    warnings: tuple[str, ...] = ()
    if settings.method == "best":
        sequence = part.best_stances(by_paper.features)
        if exact := best_sequence(part, clock.share(0.5)):
            sequence, bound = exact, part.cost(exact)
        elif compiled_in_time(rehearse, clock):
            sequence = search(part, sequence, bound, clock, settings.seed)
        else:
            warnings = (NOT_COMPILED,)
    tables = {
        "sequence": _sequence_table(options, part, sequence, settings),
        "matrix": _matrix_table(part, ranking, rules),
        "candidates": _candidate_table(part, ranking),
    }
    name = pd.Series(options["part"].iloc[0], index=[0], dtype="str").rename("part")
    return Result(
        cost=part.cost(sequence) + settings.setup_min,
        status="optimal" if part.cost(sequence) <= bound + 1e-9 else "feasible",
        bound=bound + settings.setup_min,
        tables={key: name.to_frame().merge(table, how="cross") for key, table in tables.items()},
        figures={"candidates": count_candidates(ranking), "paper_cost": part.cost(by_paper) + settings.setup_min},
        warnings=warnings,
    )


def _sequence_table(options: pd.DataFrame, part: Part, sequence: Sequence, settings: FeatureSettings) -> pd.DataFrame:
    features, stances = sequence
    table = options.loc[part.option[features, stances], ["feature", *STANCE, "time_min"]].reset_index(drop=True)
    changed = table[STANCE].fillna("").pipe(lambda stance: (stance != stance.shift()) & stance.shift().notna())
    new_setup = changed["machine"] | changed["direction"] | (table.index == 0)
    change_min = np.append(settings.setup_min, part.change_min[stances[:-1], stances[1:]])
    table.insert(0, "position", np.arange(1, len(table) + 1))
    return table.assign(
        setup=new_setup.cumsum(),
        new_setup=new_setup,
        tool_change=changed["machine"] | changed["tool"],
        machine_change=changed["machine"],
        change_min=change_min,
        end_min=(table["time_min"] + change_min).cumsum(),
    )


def _matrix_table(part: Part, ranking: Ranking, rules: pd.DataFrame) -> pd.DataFrame:
    """The paper's Table 2, with each row's marks as a list, since a large matrix is mostly empty."""
    marks = rules["after"] + (" (" + rules["reason"] + ")").fillna("")
    precedes = marks.groupby(rules["before"]).agg(", ".join)
    levels = {feature: number for number, level in enumerate(ranking.levels, 1) for feature in level}
    return pd.DataFrame(
        {
            "feature": part.names,
            "precedes": precedes.reindex(part.names).astype("str").array,
            "predecessors": part.before.sum(axis=0),
            "successors": part.before.sum(axis=1),
            "level": pd.array([levels.get(feature) for feature in range(len(part.names))], dtype="Int64"),
        }
    )


def _candidate_table(part: Part, ranking: Ranking) -> pd.DataFrame:
    names = part.names.to_numpy()
    orders = [", ".join(names[order]) for order in islice(candidates(ranking), MOST_LISTED)]
    return pd.DataFrame({"candidate": np.arange(1, len(orders) + 1), "order": orders})
