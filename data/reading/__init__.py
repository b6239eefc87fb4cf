"""One reader for every table: a plant's own files go in, and clean tables or a list of faults come out.

A file becomes a grid of text (`files`, `sheet`). Its header is found (`headers`, `layout`), then its rows (`body`),
which are typed (`cells`) and brought to our form (`forms`). `plant` and `study` join the tables and check them.
"""

from meltplan.data.reading.config import parse_overrides
from meltplan.data.reading.part import FileReport
from meltplan.data.reading.plant import Reading, read_plant
from meltplan.data.reading.study import Study, has_tables, read_study

__all__ = ["FileReport", "Reading", "Study", "has_tables", "parse_overrides", "read_plant", "read_study"]
