"""`meltplan defect add`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter, Token

from meltplan.cli import jit_warmup, preflight, terminal
from meltplan.cli.options import NOW, DatedOptions
from meltplan.cli.run import summary_lines
from meltplan.cli.runtime import run_flow

SHOWN = ("product", "quantity", "kind", "shift", "cast_shift", "machine", "reason")
HEADINGS = {
    "recorded": "Recorded as {defect}",
    "corrected": "Corrected {defect}",
    "unchanged": "Already recorded as {defect}, and not counted again. If these are other pieces, add --another.",
}


def _whole(_: type, tokens: Sequence[Token]) -> int:
    """Cyclopts would round 2.5, and 1.200 with it."""
    if not tokens[0].value.removeprefix("-").isdecimal():
        raise ValueError("Give a whole number of pieces, in digits alone.")
    return int(tokens[0].value)


def add(
    plant: Path,
    product: str,
    quantity: Annotated[int, Parameter(converter=_whole)],
    *,
    shift: str | None = None,
    machine: str | None = None,
    reason: str | None = None,
    cast_shift: str | None = None,
    kind: Literal["scrap", "rework", "warmup"] = "scrap",
    recover: Annotated[bool, Parameter(alias="--replan")] = False,
    number: str | None = None,
    another: bool = False,
    options: DatedOptions = NOW,
) -> None:
    """Record bad pieces in the store, where every later run counts them once. The plant's files are not touched.

    Parameters
    ----------
    plant
        The plant's folder or workbook.
    product
        The product's code.
    quantity
        Bad pieces; 0 withdraws the record named by --number.
    shift
        The shift in which they were found; if not given, the last one to begin.
    machine
        The machine that cast them.
    reason
        What was wrong.
    cast_shift
        The shift that cast them, if it was an earlier one.
    kind
        Only scrap is made up for.
    recover
        Plan again now, and release a plan that makes up for them.
    number
        The number of an earlier record to correct, or your own number for this one.
    another
        Count it even though the very same defect has been recorded.
    """
    form = {
        "product": product,
        "quantity": quantity,
        "shift": shift,
        "machine": machine,
        "reason": reason,
        "cast_shift": cast_shift,
        "kind": kind,
        "number": number,
    }
    parameters = {"plant": str(plant.absolute()), "recover": recover, "another": another}
    result = run_flow(
        "meltplan.flows.defect:record_defect",
        parameters | form | options.flow_parameters,
        check=preflight.defect,
        warm_up=lambda: jit_warmup.night(plant) if recover else None,
        start_server=True,
    )
    terminal.show(result, _summary(result), options.json)


def _summary(result: dict[str, Any]) -> list[str]:
    facts = {name.replace("_", " ").capitalize(): result[name] for name in SHOWN if result[name] is not None}
    lines = [HEADINGS[result["outcome"]].format(**result), *terminal.facts(facts)]
    if result["run"]:
        return [*lines, *summary_lines(result["run"])]
    return [*lines, "", "The next run takes it into account; --recover plans again at once."]
