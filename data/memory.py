"""What a stored run remembers for the next night, in today's form."""

from meltplan.data.store import Run
from meltplan.models.ledger.memory import Memory


def memory_of(run: Run | None) -> Memory:
    if run is None:
        return Memory.blank()
    if run.manifest["format_version"] == 1:
        from meltplan.models.ledger.upgrade import upgrade_format_1  # loads the solver's modules, which take a while

        return upgrade_format_1(run.table, run.input)
    return Memory.from_tables(run.table)
