"""One reader for every table: a plant's own files go in, and clean tables or a list of faults come out.

`formats` makes each file a grid of text, `values` reads one cell, `columns` decides what each column of a sheet is,
and `tables` finds the sheets and their rows, joins them and checks them. Each imports only those before it.
"""

from meltplan.data.reading.config import parse_overrides
from meltplan.data.reading.tables.part import FileReport
from meltplan.data.reading.tables.plant import Reading, read_plant
from meltplan.data.reading.tables.study import Study, has_tables, read_study
from meltplan.data.reading.values.dates import plant_time

__all__ = ["FileReport", "Reading", "Study", "has_tables", "parse_overrides", "plant_time", "read_plant", "read_study"]
