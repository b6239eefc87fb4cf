"""Each check raises, from a flow's parameters, what that flow would for bad input.

They run before Prefect is loaded, and import a solver's module only once the plant itself has been found good.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from meltplan.cli import terminal
from meltplan.models.errors import InputError

if TYPE_CHECKING:
    from meltplan.tasks.ingest import Inputs

Parameters = Mapping[str, Any]


def plant(parameters: Parameters) -> "Inputs":
    from meltplan.tasks.ingest import read_ahead

    return read_ahead(parameters)


def history(parameters: Parameters) -> None:
    from meltplan.tasks.ingest import read_ahead

    read_ahead(parameters, looking_back=True)


def night(parameters: Parameters) -> None:
    from meltplan.tasks.alerts import blocks_to_notify
    from meltplan.tasks.ingest import now, read_ahead, take_edits

    try:
        take_edits.fn(read_ahead({**parameters, "as_of": parameters["as_of"] or now()}), parameters.get("edits"))
        if parameters.get("export_model"):
            from meltplan.tasks.export import model_file

            model_file(parameters["export_model"])
    except InputError as error:
        if not blocks_to_notify(parameters):
            raise
        # Nobody may be watching the terminal, and only a server can load the notification blocks.
        terminal.say(f"Bad input: {error.faults[0]}", "The night goes on only to send its notice.")


def defect(parameters: Parameters) -> None:
    from meltplan.models.quality.records import Defect, checked

    inputs = plant(parameters)
    form = {name: parameters[name] for name in ("product", "quantity", "shift", "machine", "cast_shift", "kind")}
    checked(Defect(**form, defect=parameters["number"]), inputs.plant, inputs.as_of)


def promise(parameters: Parameters) -> None:
    inputs = plant(parameters)
    from meltplan.models.advice.promise import check_enquiry

    check_enquiry(inputs.plant, parameters["product"], parameters["quantity"])


def why_late(parameters: Parameters) -> None:
    inputs = plant(parameters)
    from meltplan.tasks.why_late import check_order

    check_order(inputs, parameters["order"])


def study(name: str, parameters: Parameters) -> None:
    from meltplan.tasks.studies import read

    read.fn(name, parameters["folder"], parameters["settings"])
