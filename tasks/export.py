"""Tonight's MILP as a file for any other solver."""

from pathlib import Path

from meltplan.models.errors import Fault, InputError
from meltplan.models.planning.solve import export_model
from meltplan.models.recovery.replan import Planned
from meltplan.tasks.policy import log, step


@step("export the model")
def export(planned: Planned, path: Path) -> None:
    model = export_model(planned.plant)
    (model.writeMPS if path.suffix.lower() == ".mps" else model.writeLP)(str(path))
    log().info(f"Wrote the MILP to {path}")


def model_file(file: str) -> Path:
    """Checked before the night starts, so that a slip in the name wastes no search."""
    path = Path(file).expanduser()
    if path.suffix.lower() not in (".lp", ".mps"):
        raise InputError([Fault(file, "a model is exported as LP or MPS", "End the file's name in .lp or .mps")])
    if not path.parent.is_dir():
        raise InputError([Fault(file, "its folder does not exist", "Make the folder, or choose another")])
    return path
