import json

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from meltplan.cli import terminal


def test_json_holds_no_nan_and_no_numpy(capsys):
    result = {"short": np.int64(3), "bound": np.nan, "ready": pd.NaT, "due": [pd.Timestamp("2027-01-04 06:00")]}
    terminal.show(result, ["never shown"], as_json=True)
    assert json.loads(capsys.readouterr().out) == {
        "short": 3,
        "bound": None,
        "ready": None,
        "due": ["2027-01-04T06:00:00"],
    }


def test_names_are_not_markup(capsys):
    terminal.show({}, ["[bold]=1+1</script>", "\x1b[2J"], as_json=False)
    assert capsys.readouterr().out == "[bold]=1+1</script>\n\\x1b[2J\n"


@settings(derandomize=True, deadline=None)
@given(st.text())
def test_no_text_can_steer_the_terminal(text):
    assert not any(
        ord(letter) < 32 or 127 <= ord(letter) < 160 for letter in terminal.printable(text).replace("\n", "")
    )


def test_a_table_lines_up_wide_letters_and_figures():
    # Each Hangul syllable takes two cells.
    assert terminal.table([{"part": "덮개", "shots": 1200}, {"part": "cover", "shots": 7}]) == [
        "  part   shots",
        "  덮개   1,200",
        "  cover      7",
    ]
