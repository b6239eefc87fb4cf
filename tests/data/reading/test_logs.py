"""Production and defect logs in their forms, and each fact counted once."""

import pytest

from meltplan.data.reading import read_plant
from tests.exports import assert_clean, faults_of, places, read_alone, save, save_plant

# 00123 has two cavities, so one failed shot of it is two pieces. The night shift runs into 5 January.
PIECES = {("0104-A", "00123", "porosity"): 2, ("0104-N", "NA", "porosity"): 1, ("0104-N", "NA", "flash"): 2}
FORMS = {
    "date and number": """date,shift,product,reason,quantity
        2027-01-04,1,00123,porosity,2
        2027-01-04,Shift 2,NA,porosity,1
        2027-01-04,n,NA,flash,2""",
    "a row per piece, by date and time": """Date,Time,Part,Defect
        04.01.2027,06:00,00123,porosity
        04.01.2027,15:10,00123,Porosity
        04.01.2027,23:00,NA,porosity
        05.01.2027,05:59,NA,flash
        05.01.2027,05:59,NA,flash""",
    "a column per reason": """shift,product,Good,porosity,flash,Total
        0104-A,00123,500,2,,2
        0104-N,NA,300,1,2,3
        0113-A,,,0,0,0""",
    "a row per shot": """timestamp,product,OK/NG,reason
        2027-01-04 07:00:00,00123,OK,
        2027-01-04 07:00:30,00123,NG,porosity
        2027-01-04 23:00:00,NA,fail,porosity
        2027-01-05 01:00:00,NA,NG,flash
        2027-01-05 01:01:00,NA,pass,
        2027-01-05 01:02:00,NA,NG,flash""",
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_defect_log_counts_the_same_pieces(tmp_path, form):
    defects = read_plant(save_plant(tmp_path, defects=FORMS[form] + "\n")).plant.defects
    assert defects.groupby(["shift", "product", "reason"])["quantity"].sum().to_dict() == PIECES


def test_a_log_of_shots_gives_production_and_defects(tmp_path):
    log = "shift,machine,product,passed\n" + "0104-A,7,00123,1\n" * 3 + "0104-A,7,00123,0\n0104-N,7,NA,1\n"
    reading = read_plant(save_plant(tmp_path, shots=log))
    runs = [["shift", "machine", "product", "shots"], ["0104-A", "7", "00123", 4], ["0104-N", "7", "NA", 1]]
    assert_clean(reading, "production", runs)
    assert reading.plant.defects["quantity"].tolist() == [2]


def test_a_shot_with_no_result_is_neither_good_nor_bad(tmp_path):
    faults = faults_of(read_alone, tmp_path, "defects", "shift,product,result\nS1,A,OK\nS1,A,n/a\nS1,A,1\n")
    assert [(fault.row, fault.column) for fault in faults] == [(3, "result"), (4, "result")]


def test_a_column_that_may_not_be_a_reason_is_not_counted(tmp_path):
    [fault] = faults_of(read_alone, tmp_path, "defects", "shift,product,porosity,Melt\nS1,A,2,680\n")
    assert "'Melt' may or may not count defects" in fault.problem
    save(tmp_path / "plant.toml", "[tables.defects]\nreasons = ['porosity']")
    assert read_alone(tmp_path, "defects").tables["defects"]["quantity"].tolist() == [2]


def test_a_shift_that_cannot_be_found_is_a_fault(tmp_path):
    rows = ["2027-01-04,3,", "2027-01-04,,", ",,2027-03-01 10:00", ",,"]  # a day's shots may be either shift's
    production = "date,shift,time,machine,product,shots\n" + "".join(f"{row},7,NA,5\n" for row in rows)
    found = {(row, column) for _, row, column in places(save_plant(tmp_path, production=production))}
    assert found == {(2, "shift"), (3, "shift"), (4, "time"), (5, "shift")}


def test_a_log_from_before_the_first_shift_is_left_out_aloud(tmp_path):
    reading = read_plant(save_plant(tmp_path, defects="time,product,quantity\n2027-01-04 05:00,NA,5\n"))
    assert reading.plant.defects.empty and "before the first shift" in reading.warnings[0]


def test_copies_and_overlaps_count_once_and_equal_rows_in_one_file_twice(tmp_path):
    monday = "shift,product,quantity\n0104-A,NA,3\n0104-A,NA,3\n"
    save(tmp_path / "defects - Copy.csv", monday)
    save(tmp_path / "defects_2.csv", "Date;Shift;Item;Qty\n" + "2027-01-04;1;na;3\n" * 3 + "2027-01-04;2;NA;1\n")
    reading = read_plant(save_plant(tmp_path, defects=monday))
    assert reading.plant.defects["quantity"].tolist() == [3, 3, 3, 1]
    assert [warning.partition(",")[0] for warning in reading.warnings] == ["defects - Copy.csv", "defects_2.csv"]


def test_a_later_file_corrects_production(tmp_path):
    header = "shift,machine,product,shots\n"
    save(tmp_path / "production_9.csv", header + "0104-A,7,NA,50\n0104-A,7,NA,50\n0104-N,7,NA,10\n0104-N,7,NA,10\n")
    save(tmp_path / "production_10.csv", header + "0104-A,7,NA,90\n")
    study = read_plant(save_plant(tmp_path))
    assert study.tables["production"].groupby("shift")["shots"].sum().to_dict() == {"0104-A": 90, "0104-N": 20}
    assert "corrects" in study.warnings[0]


def test_daily_files_that_split_a_night_shift_both_count(tmp_path):
    for day, time in ((4, "23:00"), (5, "01:00")):
        save(tmp_path / f"production_{day}.csv", f"time,machine,product,shots\n2027-01-0{day} {time},7,NA,50\n")
    assert read_plant(save_plant(tmp_path)).plant.production["shots"].sum() == 100


def test_a_numbered_defect_is_corrected_by_a_later_row(tmp_path):
    save(tmp_path / "defects_late.csv", "defect,shift,product,quantity\nQ1,S1,A,2\n")
    study = read_alone(tmp_path, "defects", "defect,shift,product,quantity\nQ1,S1,A,20\nQ2,S1,A,5\n")
    assert study.tables["defects"].set_index("defect")["quantity"].to_dict() == {"Q2": 5, "Q1": 2}


def test_scrap_in_a_production_log_is_not_passed_over_in_silence(tmp_path):
    reading = read_plant(save_plant(tmp_path, production="shift,machine,product,shots,Scrap\n0104-A,7,NA,50,3\n"))
    assert "'Scrap' was not read as defects" in reading.warnings[0]


def test_a_log_in_pieces_keeps_them_beside_its_shots(tmp_path):
    # 1E5 has four cavities: 801 pieces need 201 shots, and 600 from three cavities need 200.
    log = "shift,machine,product,pieces,cavities,Mould\n0104-A,DC 2,1E5,801,,\n0104-N,DC 2,1E5,600,3,M7\n"
    runs = [
        ["shift", "machine", "product", "shots", "pieces", "cavities", "die"],
        ["0104-A", "DC 2", "1E5", 201, 801, None, None],
        ["0104-N", "DC 2", "1E5", 200, 600, 3, "M7"],
    ]
    assert_clean(read_plant(save_plant(tmp_path, production=log)), "production", runs)
