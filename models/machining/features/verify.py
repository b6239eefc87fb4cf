"""Walk through a feature sequence, checking each step against the tables and adding up its minutes."""

from meltplan.models.machining.features.milling import with_times
from meltplan.models.machining.settings import FeatureSettings
from meltplan.models.machining.study import Result, Tables, require, require_equal

OPTION = ["part", "feature", "machine", "direction", "tool"]


def verify(tables: Tables, settings: FeatureSettings, result: Result) -> None:
    blank = dict.fromkeys(OPTION, "")
    offered = with_times(tables["features"]).fillna(blank).groupby(OPTION)["time_min"].min().to_dict()
    steps = list(result.tables["sequence"][OPTION].fillna("").itertuples(index=False, name=None))
    require(all(step in offered for step in steps), "each feature is cut in one of its stated ways")
    wanted = set(tables["features"][OPTION[:2]].fillna("").itertuples(index=False, name=None))
    require(sorted(step[:2] for step in steps) == sorted(wanted), "each feature is cut exactly once")
    position = {step[:2]: number for number, step in enumerate(steps)}
    parts = {part for part, _ in wanted}
    for before, after, named in tables["precedence"][["before", "after", "part"]].fillna("").itertuples(index=False):
        for part in {named} if named in parts - {""} else parts:
            if (part, before) in position and (part, after) in position:
                require(position[part, before] < position[part, after], f"{before} comes before {after}")
    minutes, last = 0.0, None
    for step in steps:
        part, _, machine, direction, tool = step
        if last is None or part != last[0]:
            minutes += settings.setup_min
        elif machine != last[1]:
            minutes += settings.machine_change_min + settings.setup_min + settings.tool_change_min
        else:
            minutes += (direction != last[2]) * settings.setup_min + (tool != last[3]) * settings.tool_change_min
        minutes += offered[step]
        last = (part, machine, direction, tool)
    require_equal(result.cost, minutes, "the total time")
