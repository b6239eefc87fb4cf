"""plan.xlsx: the lists for the shop floor, which the planner can edit and hand back."""

from io import BytesIO
from pathlib import Path

import pandas as pd
import xlsxwriter

from meltplan.data.handback import DISPATCH_SHEET, IDENTITY_SHEET, ISSUED_SHEET
from meltplan.data.store import Run
from meltplan.reports import actions, contents, deliveries, dispatch, scrap
from meltplan.reports.listing import Field, Listing
from meltplan.reports.sheets import SOFT, STATUS_COLOURS, Sheets
from meltplan.reports.view import Figure, RunView

WORKBOOK = "plan.xlsx"
LAST_ROW = 1_048_575
HOW_TO_EDIT = {
    "Keep a run": "On the Dispatch sheet, type yes under Pin.",
    "Cast more or less": "Change its Shots.",
    "Move a run": "Change its Shift or its Machine.",
    "Choose a die": "If a product has several, change the run's Die.",
    "Add a run": "Fill in Shift, Machine, Product and Shots in a new row.",
    "Cancel a run": "Set its Shots to 0, or delete the row.",
    "Unpin a run": "Clear its Pin.",
    "Send it back": "Save a copy, then run: meltplan run PLANT --edits COPY.xlsx",
}


def write_workbook(run: Run) -> Path:
    view, content = RunView(run), BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"title": view.title, "author": "meltplan"})
        sheets = Sheets(book, view.title, run.id)
        _summary(sheets, view)
        _dispatch(sheets, view)
        sheets.add("Die changes", dispatch.die_changes(view))
        if charges := dispatch.charges(view):
            sheets.add("Charges", charges, page_by="furnace")
        if steps := dispatch.station_lists(view):
            sheets.add("After casting", steps, page_by="station" if steps.rows["station"].notna().any() else None)
        sheets.add("Orders", Listing.of("orders", contents.order_rows(view), contents.ORDER_FIELDS))
        extras = {
            "Shipping": deliveries.shipping(view),
            "Purchases": deliveries.purchases(view),
            "Release changes": deliveries.release_changes(view),
            "Schedules": deliveries.schedules(view),
            "Late and short": actions.orders_behind(view),
            "At risk": actions.orders_at_risk(view),
            "Tool room": dispatch.services(view),
            "Changes": actions.changes(view),
            "Recovery": scrap.recovery(view),
            "Cycles": contents.output_rates(view),
            "Scrap rates": scrap.rates(view),
            "Notes": _notes(view),
        }
        for name, listing in extras.items():
            if listing:
                sheets.add(name, listing)
        _identity(sheets, view)
    path = run.folder / WORKBOOK
    path.write_bytes(content.getvalue())
    return path


def _summary(sheets: Sheets, view: RunView) -> None:
    sheet = sheets.blank("Summary")
    sheet.hide_gridlines(2)
    for column, width in enumerate((20, 12, 70)):
        sheet.set_column(column, column, width)
    sheet.set_row(0, 24)
    soft, heading = sheets.format(font_color=SOFT), sheets.format(bold=True, font_size=13)
    sheet.write_string(0, 0, view.headline, sheets.format(bold=True, font_size=16))
    sheet.write_string(1, 0, f"{view.title}, {view.horizon}", soft)

    figures = list(view.figures())
    if warnings := view.run.manifest.get("warnings"):
        figures.append(Figure("warnings", "Warnings", len(warnings), "on the Notes sheet", alert=True))
    for row, figure in enumerate(figures, start=3):
        colour = {"font_color": STATUS_COLOURS["short"]} if figure.alert else {}
        sheet.write_string(row, 0, figure.label, sheets.format())
        sheet.write_number(row, 1, figure.value, sheets.format(bold=True, num_format="#,##0", **colour))
        sheet.write_string(row, 2, figure.detail, sheets.format(font_color=SOFT, align="left", indent=1))

    last_day = view.run.manifest.get("last_day", [])
    for row, line in enumerate(last_day, start=len(figures) + 4):
        sheet.write_string(row, 0, line, soft)

    top = len(figures) + 4 + len(last_day) + bool(last_day)
    sheet.set_row(top, 20)
    sheet.write_string(top, 0, "To change the plan", heading)
    for row, (wish, way) in enumerate(HOW_TO_EDIT.items(), start=top + 1):
        sheet.write_string(row, 0, wish, sheets.format())
        sheet.write_string(row, 1, way, soft)


def _notes(view: RunView) -> Listing:
    lines = [(kind, line) for kind in ("Warning", "Note") for line in view.run.manifest.get(f"{kind.lower()}s", [])]
    fields = (Field("kind", "Kind", "text"), Field("text", "Text", "sentence"))
    return Listing.of("notes", pd.DataFrame(lines, columns=["kind", "text"]), fields)


def _dispatch(sheets: Sheets, view: RunView) -> None:
    listing = dispatch.dispatch_list(view)
    sheet = sheets.add(DISPATCH_SHEET, listing, page_by="shift", editable=("shots", "pin"))
    rules = {
        "shots": {
            "validate": "integer",
            "criteria": ">=",
            "value": 0,
            "error_message": "Type a whole number of shots.",
        },
        "pin": {"validate": "list", "source": ["yes", "no"], "error_message": "Type yes, or leave it blank."},
    }
    for column, field in enumerate(listing.fields):
        if field.column in rules:
            sheet.data_validation(1, column, LAST_ROW, column, rules[field.column])


def _identity(sheets: Sheets, view: RunView) -> None:
    """What makes a copy of this workbook readable when it comes back."""
    sheet = sheets.blank(IDENTITY_SHEET)
    sheet.set_column(0, 0, 12)
    sheet.set_column(1, 1, 70)
    facts = {
        "Run": view.run.id,
        "Plant": view.plant,
        "Shifts": view.horizon,
        "Version": view.run.manifest["product_version"],
        "Note": "Keep this sheet: it tells meltplan which plan you have edited.",
    }
    for row, (label, text) in enumerate(facts.items()):
        sheet.write_string(row, 0, label, sheets.format(bold=True))
        sheet.write_string(row, 1, text, sheets.format())
    sheets.add(ISSUED_SHEET, Listing.as_it_is("issued", dispatch.as_issued(view))).hide()
