"""A listing as a worksheet: typed cells, a frozen header, and a set-up for printing."""

from collections.abc import Sequence
from itertools import pairwise
from textwrap import wrap
from typing import Any

from meltplan.reports import wording
from meltplan.reports.listing import Field, Listing

INK, SOFT, RULE, WASH, EDITABLE = "#1D2733", "#5B6775", "#C9D0D8", "#E9EDF1", "#FFFBE6"
STATUS_COLOURS = {"short": "#B3261E", "late": "#9A5600", "at_risk": "#9A5600"}
DAY_FORMAT, TIME_FORMAT = "ddd d mmm yyyy", "ddd d mmm hh:mm"
TIME_FORMATS = {"time": TIME_FORMAT, "due": TIME_FORMAT, "day": DAY_FORMAT}
NUMBER_FORMATS = {
    "count": "#,##0",
    "tenths": "#,##0.0",
    "measure": "General",
    "percent": "0.0%",
    "bar": "0.0%",
}
SENTENCE_WIDTH, WIDEST_TEXT, TIME_WIDTH = 48, 40, 18  # characters
LINE_HEIGHT = 15  # points
MOST_PAGE_BREAKS = 1023  # Excel's limit
A4 = 9


class Sheets:
    """Adds sheets to a workbook. Text is only ever written as a string, so that none becomes a formula or a link."""

    def __init__(self, book: Any, title: str, run_id: str) -> None:
        self.book, self.title, self.run_id = book, title, run_id
        self._formats: dict[frozenset[tuple[str, Any]], Any] = {}

    def format(self, **style: Any) -> Any:
        key = frozenset(style.items())
        if key not in self._formats:
            self._formats[key] = self.book.add_format({"font_color": INK, "valign": "top"} | style)
        return self._formats[key]

    def blank(self, name: str) -> Any:
        sheet = self.book.add_worksheet(name)
        sheet.set_landscape()
        sheet.set_paper(A4)
        sheet.set_margins(left=0.5, right=0.5, top=0.75, bottom=0.7)
        sheet.fit_to_pages(1, 0)
        # In a header, & starts a code, and all of it must fit in 255 characters.
        sheet.set_header(f'&L&"-,Bold"&A&R{self.title[:100].replace("&", "&&")}')
        sheet.set_footer(f"&LRun {self.run_id}&RPage &P of &N")
        sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        return sheet

    def add(self, name: str, listing: Listing, *, page_by: str | None = None, editable: Sequence[str] = ()) -> Any:
        """With `page_by`, each value of that column starts under a firm line, and on a new page."""
        sheet = self.blank(name)
        groups = list(listing.rows[page_by].fillna("")) if page_by else []
        firsts = {row for row, (above, here) in enumerate(pairwise(groups), start=2) if above != here}
        for column, field in enumerate(listing.fields):
            fill = {"bg_color": EDITABLE} if field.column in editable else {}
            self._column(sheet, column, field, listing.values(field), firsts, fill)
        sheet.set_row(0, 2 * LINE_HEIGHT + 2)
        # Not every spreadsheet fits a row to its wrapped text when it opens the file.
        sentences = [listing.values(field) for field in listing.fields if field.kind == "sentence"]
        for row, texts in enumerate(zip(*sentences, strict=True), start=1):
            lines = max(len(wrap(text or "", SENTENCE_WIDTH - 2)) for text in texts)
            sheet.set_row(row, max(lines, 1) * LINE_HEIGHT + 4)
        sheet.freeze_panes(1, 0)
        sheet.repeat_rows(0)
        sheet.autofilter(0, 0, len(listing), len(listing.fields) - 1)
        sheet.set_h_pagebreaks(sorted(firsts)[:MOST_PAGE_BREAKS])
        return sheet

    def _column(
        self, sheet: Any, column: int, field: Field, values: list[Any], firsts: set[int], fill: dict[str, str]
    ) -> None:
        style = _style(field)
        # The column's own format is what a row added by the planner gets: there too, 00123 must stay text.
        sheet.set_column(column, column, _width(field, values), self.format(**style))
        heading = {"bold": True, "bg_color": WASH, "text_wrap": True, "bottom": 1, "align": style["align"], "indent": 1}
        sheet.write_string(0, column, field.heading, self.format(**heading))
        plain = style | fill | {"bottom": 1, "bottom_color": RULE}
        formats = {False: self.format(**plain), True: self.format(**plain, top=1)}
        for row, value in enumerate(values, start=1):
            cell_format = formats[row in firsts]
            if value is None or value == "":
                sheet.write_blank(row, column, None, cell_format)
            elif field.kind in NUMBER_FORMATS:
                sheet.write_number(row, column, value, cell_format)
            elif field.kind == "due" and (day := wording.whole_day(value)):
                sheet.write_datetime(row, column, day, self.format(**plain | {"num_format": DAY_FORMAT}))
            elif field.kind in TIME_FORMATS:
                sheet.write_datetime(row, column, value, cell_format)
            elif field.kind == "status":
                colour = {"font_color": STATUS_COLOURS[value], "bold": True} if value in STATUS_COLOURS else {}
                sheet.write_string(row, column, wording.STATUSES[value], self.format(**plain | colour))
            else:
                sheet.write_string(row, column, str(value), cell_format)


def _style(field: Field) -> dict[str, Any]:
    if field.kind in NUMBER_FORMATS:
        return {"num_format": NUMBER_FORMATS[field.kind], "align": "right", "indent": 1}
    if field.kind == "sentence":
        return {"text_wrap": True, "align": "left", "indent": 1}  # Excel shows long text in the @ format as ####
    return {"num_format": TIME_FORMATS.get(field.kind, "@"), "align": "left", "indent": 1}


def _width(field: Field, values: list[Any]) -> float:
    if field.kind == "sentence":
        return SENTENCE_WIDTH
    if field.kind in TIME_FORMATS:
        return TIME_WIDTH
    known = {wording.STATUSES[value] if field.kind == "status" else value for value in values if value is not None}
    texts = [f"{max(known, default=0):,.1f}"] if field.kind in NUMBER_FORMATS else map(str, known)
    two_lines = max(len(field.heading) * 0.55, *map(len, field.heading.split()))
    return min(max(two_lines + 5, max(map(len, texts), default=0) * 1.15 + 3), WIDEST_TEXT)
