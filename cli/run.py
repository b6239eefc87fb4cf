"""`meltplan run` and `meltplan demo`: one night."""

from collections.abc import Iterator, Mapping
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

from meltplan.cli import jit_warmup, preflight, terminal
from meltplan.cli.options import DEFAULTS, NOW, DatedOptions, Options
from meltplan.cli.runtime import run_flow

NIGHTLY = "meltplan.flows.nightly:nightly"


class Example(NamedTuple):
    folder: str
    night: str  # always the same one, so that the demo works on any date
    story: str


FOUNDRY_DEMO = Example(
    "demo", "2026-03-05T02:00", "An invented foundry and its CNCs are three days into a plan, and a die is going off."
)
MACHINING_DEMO = Example(
    "melt-to-part", "2027-01-04T00:00", "An invented foundry is planned from melt to finished part."
)


def run(
    plant: Path,
    *,
    edits: Path | None = None,
    export_model: Path | None = None,
    fresh: bool = False,
    options: DatedOptions = NOW,
) -> None:
    """Plan the shifts to come, and release the plan.

    Parameters
    ----------
    plant
        The plant's folder or workbook.
    edits
        A plan.xlsx that the planner has edited. Its pins hold on later nights too.
    export_model
        For developers: an .lp or .mps file to write tonight's mathematical model to.
    fresh
        Start from the plant's files alone, as if no plan had been released.
    """
    parameters = {
        "plant": str(plant),
        "edits": edits and str(edits),
        "export_model": export_model and str(export_model),
        "fresh": fresh,
        **options.flow_parameters,
    }
    result = run_flow(
        NIGHTLY, parameters, check=preflight.night, warm_up=partial(jit_warmup.night, plant), start_server=True
    )
    terminal.show(result, summary_lines(result), options.json)


def demo(*, machining: bool = False, options: Options = DEFAULTS) -> None:
    """Plan a shipped example, defects and recovery included.

    Parameters
    ----------
    machining
        Plan a plant whose steps are fed by the four machining studies instead.
    """
    example = MACHINING_DEMO if machining else FOUNDRY_DEMO
    terminal.say(example.story)
    plant = Path(str(files("meltplan.data") / "examples" / example.folder))
    warm_up = partial(jit_warmup.night, plant)
    parameters = {"plant": str(plant), "as_of": example.night, "fresh": True, **options.flow_parameters}
    result = run_flow(NIGHTLY, parameters, check=preflight.night, warm_up=warm_up, start_server=True)
    terminal.show(result, summary_lines(result), options.json)


def summary_lines(result: Mapping[str, Any]) -> Iterator[str]:
    from meltplan.reports import summary  # pandas, which `--help` does without

    yield from ("", summary.title(result), *terminal.facts(summary.facts(result)))
    for heading, lines in (("Late and short", result["attention"]), ("Notes", summary.remarks(result))):
        if lines:
            yield from ("", heading, *(f"  {line}" for line in lines))
    yield from ("", f"The tables and plan.xlsx are in {result['run_dir']}")
    if result["report"]:
        yield f"Open the report: {result['report']}"
