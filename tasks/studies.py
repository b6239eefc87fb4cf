"""Reading, solving and publishing one machining study."""

import hashlib
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

from meltplan.data.reading import has_tables, read_study
from meltplan.data.store import Run, Store
from meltplan.models.errors import InputError
from meltplan.models.machining.feeds import with_feature_times
from meltplan.models.machining.rules import study_faults
from meltplan.models.machining.settings import StudySettings
from meltplan.models.machining.study import NOT_COMPILED, Blame, Result, Tables, refuse
from meltplan.models.machining.tables import STUDIES
from meltplan.reports.machining import CHART, run_section, write_chart
from meltplan.tasks.artifacts import Chart, post_summary, post_table
from meltplan.tasks.policy import log, step, tolerated


@dataclass(frozen=True, eq=False)
class Request:
    """A study as it was read, or as the night has filled it in."""

    name: str
    path: Path
    tables: Tables
    settings: StudySettings
    blame: Blame
    hashes: Mapping[str, str]
    warnings: tuple[str, ...]

    def with_tables(self, **tables: Any) -> Self:
        return replace(self, tables={**self.tables, **tables})

    def with_time_limit(self, seconds: float) -> Self:
        return replace(self, settings=self.settings.model_copy(update={"time_limit": seconds}))

    @property
    def key(self) -> str:
        """A hash of all that the result depends on."""
        texts = [version("meltplan"), self.name, self.settings.model_dump_json()]
        texts += [table.to_csv(index=False) for table in self.tables.values()]
        return hashlib.sha256("\0".join(texts).encode()).hexdigest()


@dataclass(frozen=True, eq=False)
class Solved:
    request: Request
    result: Result
    seconds: float


def has_study(name: str, path: Path) -> bool:
    return has_tables(path, STUDIES[name].tables[:1])


@step("read the study")
def read(name: str, folder: str | Path, overrides: Mapping[str, Any] | None = None) -> Request:
    path, wanted = Path(folder).expanduser().absolute(), STUDIES[name]
    study = read_study(path, wanted.tables, wanted.settings, overrides or {}, section=name)
    refuse(study_faults(name, study.tables, study.settings, study.fault))
    return Request(name, path, study.tables, study.settings, study.fault, study.hashes, tuple(study.warnings))


@step("take times from the features")
def take_feature_times(cell: Request) -> Request:
    """Blank base times come from the features beside the cell's tables, in at most half of the time limit."""
    operations, limit = cell.tables["operations"], cell.settings.time_limit
    if operations["base_time"].notna().all() or not has_study("features", cell.path):
        return cell
    solved = solve.fn(read.fn("features", cell.path).with_time_limit(limit / 2))
    cell = cell.with_tables(operations=with_feature_times(operations, solved.result.tables["sequence"]))
    return cell.with_time_limit(max(limit - solved.seconds, limit / 2))


@step("solve and verify")
def solve(request: Request) -> Solved:
    from meltplan.models.machining.solve import solve_study  # scipy and numba, which reading does without

    log().info(f"Solving the {request.name} study, for at most {request.settings.time_limit:.3g} s")
    began = time.monotonic()
    result = solve_study(request.name, request.tables, request.settings, request.blame)
    return Solved(request, result, time.monotonic() - began)


@step("publish the study")
def publish(solved: Solved, store: str | Path | None) -> Run:
    request, result = solved.request, solved.result
    manifest = {
        "key": None if NOT_COMPILED in result.warnings else request.key,
        "input_hashes": request.hashes,
        "solver": {"status": result.status, "bound": result.bound, "warnings": result.warnings},
        "timings": {"search_seconds": solved.seconds},
        "summary": {"cost": result.cost, "status": result.status, "bound": result.bound, **result.figures},
        "warnings": [*request.warnings, *result.warnings],
    }
    return Store(store).publish(
        *(request.path, request.name, result.tables, manifest, request.tables, request.settings),
        release=False,
        decorate=_draw,
    )


def _draw(run: Run) -> None:
    with tolerated(f"{CHART} could not be drawn", run.manifest["warnings"]):
        write_chart(run)


@step("show the study")
def show(run: Run) -> dict[str, Any]:
    """Post the study to the Prefect UI, and return its figures."""
    manifest, section, chart = run.manifest, run_section(run), run.folder / CHART
    key, facts = (
        f"{manifest['kind']}-{manifest['plant']}",
        {"Status": manifest["summary"]["status"], "Files": run.folder},
    )
    post_summary(
        key,
        section.heading,
        facts,
        [section.lead, *manifest["warnings"]],
        Chart("png", chart.read_bytes()) if chart.exists() else None,
    )
    post_table(f"{key}-table", section.heading, section.table)
    return {"run_dir": str(run.folder), **manifest["summary"], "warnings": manifest["warnings"]}


def find_solved(request: Request, store: str | Path | None) -> Run | None:
    """An earlier run of the very same study, unless its files have been damaged since."""
    with suppress(InputError):
        if (run := Store(store).cached(request.key)) and [run.table(name) for name in run.manifest["tables"]]:
            return run
    return None
