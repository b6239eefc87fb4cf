"""What a stored run remembers for the next night, in today's form."""

from dataclasses import replace

from meltplan.data.store import Run
from meltplan.models.ledger.memory import Memory, as_step_runs, records, table_name


def memory_of(run: Run | None) -> Memory:
    if run is None:
        return Memory.blank()
    if table_name("stops") in run.manifest["tables"]:
        return Memory.from_tables(run.table)
    from meltplan.models.ledger import upgrade  # loads the solver's modules, which take a while

    if run.manifest["format_version"] == 1:
        return upgrade.with_later_tables(upgrade.upgrade_format_1(run.table, run.input))
    memory = upgrade.with_later_tables(Memory.from_tables(run.table))
    if len(memory.piece_counts) and table_name("step_runs") not in run.manifest["tables"]:
        return replace(memory, step_runs=as_step_runs(run.table("step_plan")))  # it kept only the published list
    return memory


def with_lots_of(run: Run | None) -> Memory:
    """For a night that starts afresh. It knows only which lot ids have been given, since none is given twice."""
    memory = memory_of(run)
    return replace(Memory.blank(), lots=records("lots", zip(memory.lot_ids)))
