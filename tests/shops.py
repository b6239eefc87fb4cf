"""Machining studies for tests."""

from dataclasses import replace

import pandas as pd
import pytest

from meltplan.models.errors import InputError
from meltplan.models.machining.solve import solve_study
from meltplan.models.machining.tables import MACHINING_TABLES, STUDIES
from tests.plants import EXAMPLES


def example(name):
    files = [file for file in (EXAMPLES / name).glob("*.csv") if file.stem in MACHINING_TABLES]
    return {file.stem: MACHINING_TABLES[file.stem].complete(pd.read_csv(file)) for file in files}


def solved(study, tables, **settings):
    return solve_study(study, tables, STUDIES[study].settings(**settings))


def refusal(study, tables, **settings):
    with pytest.raises(InputError) as error:
        solved(study, tables, **settings)
    return str(error.value)


def with_cell(tables, name, row, **cells):
    table = tables[name].copy()
    for column, value in cells.items():
        table.loc[row, column] = value
    return {**tables, name: table}


def tampered(result, name, row, **cells):
    return replace(result, tables=with_cell(result.tables, name, row, **cells))
