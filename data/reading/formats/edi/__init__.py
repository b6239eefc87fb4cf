"""Delivery schedules in EDIFACT DELFOR and X12 830 and 862, as a sheet of releases whose rows are the segments.

Only the common segments are read. A code that could change what is required, and is not known here, is refused.
"""

import re

import pandas as pd

from meltplan.data.reading.findings import Findings
from meltplan.data.reading.formats.edi.message import Line, Refusal, lines_of
from meltplan.data.reading.formats.sheet import Sheet
from meltplan.data.reading.formats.text import decode
from meltplan.models.errors import Fault, InputError

SUFFIXES = (".edi", ".edifact", ".delfor", ".x12", ".830", ".862", ".dat")
START = re.compile(rb"(\xef\xbb\xbf)?\s*(UNA[^\w\s]{2}[.,]|UN[BH]\+|ISA(\W)[0-9]{2}\3)")
FORM = "EDI, whose segments are numbered as rows"


def read_edi(name: str, data: bytes, findings: Findings) -> Sheet:
    """Raises EOFError if the file is cut short."""
    from meltplan.data.reading.formats.edi import edifact, x12  # few plants need them

    text = decode(name, data, "latin-1").text.strip("\0\x1a \r\n\t")
    syntax = x12 if text.startswith("ISA") else edifact
    try:
        messages = list(syntax.read(text))
        lines = lines_of(messages)
    except Refusal as refusal:
        raise InputError([Fault(name, refusal.problem, refusal.mend, refusal.segment)]) from None
    for message in messages:
        if message.miscounted:
            findings.warn(name, message.miscounted, "See that it came whole", message.trailer, kind="totals")
    cells = pd.DataFrame([*lines.values()], [*lines], Line._fields, dtype="str").sort_index()
    header = tuple(name for name in Line._fields if name not in Line._field_defaults or any(cells[name]))
    return Sheet(name, FORM, cells[[*header]].set_axis(range(len(header)), axis=1), header=header, ours=True)
