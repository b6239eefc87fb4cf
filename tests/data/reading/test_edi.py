"""Delivery schedules in EDIFACT and X12. The messages are invented."""

import pandas as pd
import pytest

from meltplan.models.errors import TransientError
from tests.exports import faults_of, read_alone, read_weekly, release_lines


def delfor(items, function="5"):
    body = f"UNH+1+DELFOR:D:97A:UN BGM+241+R7+{function} DTM+137:20270104:102 NAD+BY+ACME::92 NAD+ST+ULM::92 {items}"
    segments = ["UNA:+.? ", "UNB+UNOC:3+A+B+270104:0700+1", *body.split(), f"UNT+{len(body.split()) + 1}+1", "UNZ+1+1"]
    return "".join(f"{segment}'\n" for segment in segments)


def x12(*messages):
    isa = f"ISA*00*{'':10}*00*{'':10}*ZZ*{'ACME':15}*ZZ*{'US':15}*270104*0700*U*00200*000000001*0*P*>"
    bodies = [segment for text in messages for segment in (*text.split(), f"SE*{len(text.split()) + 1}*1")]
    return "~\r\n".join([isa, "GS*PS*ACME*US*270104*0700*1*X*004010", *bodies, "GE*1*1", "IEA*1*1", ""])


def planning(items, beginning="05**7*DL*A"):
    return f"ST*830*1 BFR*{beginning}*20270104*20270331*20270104 N1*ST*Ulm*92*ULM {items}"


def shipping(issued, first, last, items):
    return f"ST*862*1 BSS*05*1*202701{issued}*DL*202701{first}*202701{last} N1*ST*Ulm*92*ULM {items}"


# 1,000 have come, 50 are overdue, 400 are firm and 600 forecast.
SAME = {
    "97A": delfor("""LIN+1++HUB:IN RFF+ON:46 QTY+70:1000:PCE DTM+51:20260101:102 QTY+48:90:PCE DTM+50:20261230:102
        QTY+83:50:PCE SCC+1++D QTY+113:400:PCE DTM+2:20270111:102 SCC+4++W QTY+113:600:C62 DTM+2:202703:616
        SCC+3 QTY+3:5000:PCE DTM+52:20270301:102"""),
    "96A": delfor("""LIN+1++HUB:IN QTY+79:1050 QTY+3:1000 QTY+113:400 SCC+1 DTM+63:20270112:102 DTM+64:20270111:102
        QTY+1:600 SCC+4 DTM+158:20270118:102 DTM+159:20270124:102""").replace("'\n", "'"),
    "830": x12(planning("""LIN**BP*HUB*PO*46 UIT*EA ATH*PQ*20270103*1050 FST*400*C*D*20270111 FST*600*D*W*270118
        SHP*01*90*050*20261230 SHP*02*1000*051*20260101""")),
    "830, cumulative": x12(planning("""LIN**BP*HUB FST*1050*A*D*20270103 FST*1450*C*D*20270111 FST*2050*D*W*20270118
        SHP*02*1000""", "00**7*DL*C")).replace("~\r\n", "\n"),
}  # fmt: skip


@pytest.mark.parametrize("form", SAME)
def test_each_syntax_gives_the_same_release(tmp_path, form):
    study = read_alone(tmp_path, "releases", SAME[form], "in_0417.txt")
    assert (release_lines(study), study.warnings) == (["01-03 50 fi", "01-11 400 fi", "01-18 600 fo"], ())
    heads = study.tables["releases"][["product", "customer", "issued", "received"]].drop_duplicates()
    assert heads.to_numpy().tolist() == [["HUB", "ULM", pd.Timestamp("2027-01-04"), 1000]]


def test_items_find_our_products_and_their_plants_beside_a_mapped_table(tmp_path):
    items = """LIN+1++77?+1:IN PIA+1+hub:SA LOC+11+A QTY+70:10 QTY+1:1 DTM+2:20270111:102
        LIN+2++77?+1:IN PIA+1+hub:SA LOC+11+B QTY+70:20 QTY+1:2 DTM+2:20270111:102 NAD+ST+LINZ LIN+3++88:IN"""
    files = {"a.edi": delfor(items), "bolt.csv": "Teil,issued,due,qty,customer\nHUB,2027-01-04,2027-01-11,3,Bolt\n"}
    toml = '[tables.releases]\nfiles = "bolt.csv"\ncolumns.product = "Teil"\nreplace.product = { 88 = "COVER" }'
    reading = read_weekly(tmp_path, files, toml)
    rows = reading.plant.releases[["product", "customer", "quantity", "received"]].fillna(0).to_numpy().tolist()
    assert rows == [["HUB", "Bolt", 3, 0], ["HUB", "ULM", 1, 30], ["HUB", "ULM", 2, 30], ["COVER", "LINZ", 0, 0]]
    assert not reading.warnings


def test_a_shipping_schedule_replaces_only_its_own_days(tmp_path):
    weeks = "LIN**BP*HUB FST*500*D*W*20270104 FST*1000*D*W*20270111 FST*700*D*W*20270118 SHP*02*0"
    files = {
        "a.830": x12(planning(weeks)),
        "b.862": x12(shipping("04", "04", "08", "LIN**BP*HUB FST*240*C*D*20270105 FST*250*C*D*20270108")),
        "c.862": x12(
            shipping("06", "11", "12", "LIN**BP*HUB FST*1*C*D*20270111"),  # sent again below
            shipping("06", "11", "12", "LIN**BP*HUB FST*390*C*D*20270111 JIT*390*0800 SHP*02*240"),
        ),
    }
    reading = read_weekly(tmp_path, files)
    # On the 6th: Friday stands, Monday and Tuesday are new, and three of that week's five days stay at 200 each.
    first = ["01-05 240 fi", "01-08 250 fi", "01-11 1000 fo", "01-18 700 fo"]
    second = ["01-08 250 fi", "01-11 390 fi", "01-11 0 fi", "01-13 600 fo", "01-18 700 fo"]
    assert (release_lines(reading), reading.warnings) == (first + second, ())
    assert reading.plant.releases["received"].fillna(-1).tolist() == [-1] * 4 + [240] * 5


def test_a_shipping_schedule_under_another_name_does_not_add_to_the_plan_in_silence(tmp_path):
    item = "LIN**BP*HUB FST*5*C*D*20270105"
    messages = planning(item).replace("N1*ST*Ulm*92*ULM", "N1*BY*Acme"), shipping("04", "04", "08", item)
    (warning,) = read_weekly(tmp_path, {"in.x12": x12(*messages)}).warnings
    assert "'ULM' has only short releases" in warning


@pytest.mark.parametrize(
    ("text", "row", "words"),
    [
        (delfor("LIN+1++HUB:IN", "4"), 4, "BGM has the function '4'"),
        (delfor("LIN+1+2+HUB:IN"), 8, "LIN has the action '2'"),
        (delfor("LIN+1++HUB:IN QTY+113:5:KGM"), 9, "QTY has the unit 'KGM'"),
        (delfor("LIN+1++HUB:IN QTY+135:5"), 9, "QTY has the qualifier '135'"),
        (delfor("LIN+1++HUB:IN QTY+113:5 RFF+AAN:1 DTM+2:20270111:102"), 9, "no date of delivery"),
        (delfor("LIN+1++HUB:IN QTY+113:5 DTM+2:20270231:102"), 10, "'20270231' for a date"),
        (delfor("").replace("DELFOR", "INVOIC"), 3, "message type 'INVOIC'"),
        (delfor("LIN+1++HUB:IN")[:-22], None, "cut short"),
        (x12(planning("LIN**BP*HUB", "01**7*DL*A")), 4, "BFR has the purpose '01'"),
        (x12(planning("LIN**BP*HUB UIT*LB")), 7, "UIT has the unit 'LB'"),
        (x12(planning("LIN**BP*HUB FST*5*Z*D*20270111")), 7, "FST has the commitment 'Z'"),
        (x12(planning("LIN**BP*HUB FST*five*C*D*20270111")), 7, "'five' for a quantity"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_what_is_not_understood_is_refused_at_its_segment(tmp_path, text, row, words):
    (fault,) = faults_of(read_alone, tmp_path, "releases", text, "in.edi")
    assert (fault.file, fault.row, words in fault.problem) == ("in.edi", row, True)


def test_a_file_that_is_still_arriving_is_waited_for(tmp_path):
    (tmp_path / "in.edi").write_text(SAME["830"][:300])
    with pytest.raises(TransientError):
        read_alone(tmp_path, "releases")
