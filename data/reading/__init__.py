"""One reader for every table: a plant's own files go in, and clean tables or a list of faults come out.

1. `sources` and `exports` say which files and sheets hold a table. `formats` makes each a grid of text, a `Sheet`.
2. `meaning` finds the header, and decides what each column is.
3. `body` finds the rows, `cells` types them, and `forms` brings them to the shape of our table.
4. `plant` and `study` join the tables and check them against each other (`overlap`, `rules`).
5. For a plant, `tooling`, `die_cells` and `routings` work out what each die casts and where; `tooling_rules` checks it.
"""

from meltplan.data.reading.config import parse_overrides
from meltplan.data.reading.part import FileReport
from meltplan.data.reading.plant import Reading, read_plant
from meltplan.data.reading.study import Study, has_tables, read_study

__all__ = ["FileReport", "Reading", "Study", "has_tables", "parse_overrides", "read_plant", "read_study"]
