"""plant.toml and --set: the settings, and how the plant's own files map onto tables."""

import codecs
import json
import re
import tomllib
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, SecretStr, ValidationError

from meltplan.data.reading.findings import CONFIG as CONFIG
from meltplan.data.reading.findings import Doubt, Findings, suggest
from meltplan.data.reading.formats.text import decode
from meltplan.models.errors import Fault, InputError
from meltplan.models.machining.tables import STUDIES

BACKSLASHES = r"""Between "double quotes" a \ has a meaning of its own. Put a path in 'single quotes': 'C:\ERP\a.csv'"""
Model = TypeVar("Model", bound=BaseModel)


def _known_encoding(name: str) -> str:
    try:
        b"a".decode(name, "ignore")
    except LookupError:
        raise ValueError("should be a code page, such as cp1252 or cp949") from None
    return codecs.lookup(name).name


def _a_time(text: str) -> str:
    if not re.fullmatch(r"([0-9]{4}-[0-9]{2}-[0-9]{2}[ T])?([01]?[0-9]|2[0-3]):[0-5][0-9](:[0-9]{2})?", text):
        raise ValueError("should be a time of day, such as 22:00, or a date and a time")
    return text


def _as_list(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


Texts = Annotated[tuple[str, ...], BeforeValidator(_as_list)]


class Dialect(BaseModel):
    """What a file may leave in doubt."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        default=None, description="Whether 04/01/2027 has its day first"
    )
    decimal: Literal[".", ","] | None = Field(default=None, description="The decimal mark in 1.234 and 1,234")
    night_date: Literal["shift", "calendar"] | None = Field(
        default=None, description="Whether a log's date after midnight is the shift's first day or the calendar's"
    )
    week_due: Literal["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"] | None = Field(
        default=None, description="The day on which a release's calendar week is due; Monday if blank"
    )
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = Field(
        default=None, description="The code page of files that are not Unicode, such as cp949"
    )


class ReaderSettings(Dialect):
    ignore: Texts = Field(default=(), description="Files or sheets to leave alone; * stands for any text")
    accept: Annotated[tuple[Doubt, ...], BeforeValidator(_as_list)] = Field(
        default=(), description="Kinds of warning that you have checked, and no longer want to see"
    )
    set_aside_rows: int = Field(
        default=0, ge=0, description="How many faulty rows of demand, stock and logs may be left out and listed"
    )
    since: date | None = Field(
        default=None, description="The first day of a weekly pattern: the day of the opening stock and orders"
    )


class TableMap(Dialect):
    """A [tables.NAME] section."""

    files: Texts = Field(default=(), description="Its files, from the plant's folder; * stands for any text")
    sheet: Texts = Field(default=(), description="Its sheets; those whose header fits if blank")
    header_row: int | None = Field(default=None, ge=1, description="The row of the header; found if blank")
    columns: dict[str, str] = Field(default={}, description='The header of each column; "" leaves the column unread')
    units: dict[str, str] = Field(default={}, description="The unit in which a column is given")
    values: dict[str, str | date] = Field(default={}, description="A value for a column's blanks, or for all its rows")
    replace: dict[str, dict[str, str]] = Field(default={}, description="For a column, what to read for what it says")
    keep: dict[str, Texts] = Field(default={}, description="Read only rows with one of these values under a header")
    skip: dict[str, Texts] = Field(default={}, description="Leave out rows with one of these values under a header")
    latest: str | None = Field(default=None, description="Read only each product's newest rows, by this header")
    pack_sizes: dict[str, float] = Field(default={}, description="The pieces in each unit that the file names")
    reasons: Texts = Field(default=(), description="In a defect log, the headers that each count one reason")
    unread: Texts = Field(default=(), description="Headers to leave unread, with no warning")
    exports: Literal["replace", "add"] | None = Field(
        default=None, description="Whether the newest of several exports replaces the older; found if blank"
    )
    exported: Annotated[str, BeforeValidator(lambda value: value and str(value)), AfterValidator(_a_time)] | None = (
        Field(
            default=None, description='When it is exported, as "22:00" or "2027-01-04 22:00"; its file\'s time if blank'
        )
    )
    counter: bool | None = Field(
        default=None,
        description="Whether a log's counts or a grid's cells are running totals, so that each rise counts",
    )
    url: SecretStr | None = Field(default=None, description="A SQLAlchemy URL; ${NAME} is an environment variable")
    password_env: str | None = Field(default=None, description="The environment variable that holds its password")
    query: str | None = Field(default=None, description="The SELECT that gives the table, in place of files")

    def for_edi(self) -> "TableMap":
        """A standard leaves nothing to map but codes."""
        return TableMap(replace=self.replace, week_due=self.week_due)

    def with_lines(self, lines: str) -> "TableMap":
        """As it would be with these lines of plant.toml."""
        said = tomllib.loads(lines)
        merged = {key: getattr(self, key) | value if isinstance(value, dict) else value for key, value in said.items()}
        return TableMap(**self.model_dump() | merged)


UNMAPPED = TableMap()


@dataclass(frozen=True)
class Config:
    text: str
    stated: dict[str, Any]  # the settings at the top of the file
    overrides: dict[str, Any]
    sections: dict[str, dict[str, Any]]  # of the machining studies
    reader: ReaderSettings
    maps: dict[str, TableMap]

    def map_for(self, table: str) -> TableMap:
        mapping = self.maps.get(table, UNMAPPED)
        inherited = {key: getattr(mapping, key) or getattr(self.reader, key) for key in Dialect.model_fields}
        return mapping.model_copy(update=inherited)

    def settings(self, model: type[Model], section: str | None, others: Collection[str], findings: Findings) -> Model:
        """`others` are the settings at the top of the file that belong to something else in this folder."""
        values = {key: value for key, value in self.stated.items() if key not in others}
        values |= self.sections.get(section or "", {}) | self.overrides
        return _validate(model, values, _Source(self.text, self.overrides), findings, ReaderSettings.model_fields)


@dataclass(frozen=True)
class _Source:
    text: str
    overridden: Collection[str] = ()
    section: str = ""

    def fault(self, key: str, problem: str, mend: str) -> Fault:
        if key in self.overridden:
            return Fault("--set", problem, mend)
        start = max(self.text.find(f"[{self.section}"), 0) if self.section else 0
        found = re.compile(rf"^[ \t]*(\[(tables\.)?)?\"?{re.escape(key)}\b", re.M).search(self.text, start)
        row = self.text.count("\n", 0, found.start()) + 1 if found else None
        return Fault(f"{CONFIG} [{self.section}]" if self.section else CONFIG, problem, mend, row)


def line(key: str, value: object) -> str:
    """A line of plant.toml. JSON spells texts, numbers and lists as TOML does."""
    return f"{key} = {json.dumps(value, ensure_ascii=False)}".replace("\x7f", "\\u007f")


def under(table: str, *lines: str) -> str:
    """The advice to write one of these lines."""
    return f"Under [tables.{table}] in {CONFIG}, write {' or '.join(lines)}"


def parse_overrides(pairs: Iterable[str]) -> dict[str, Any]:
    """Settings from KEY=VALUE texts. A value is read as in plant.toml, but text needs no quotes."""
    overrides = {}
    for pair in pairs:
        key, equals, text = (piece.strip() for piece in pair.partition("="))
        if not equals:
            raise InputError([Fault("--set", f"{pair!r} has no value", "Write KEY=VALUE")])
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            value = text
        overrides[key] = text if isinstance(value, date) else value
    return overrides


def load_config(data: bytes, overrides: Mapping[str, object], tables: Collection[str], findings: Findings) -> Config:
    text = re.sub(r"\r\n?", "\n", decode(CONFIG, data, None).text).replace("\u00a0", " ")
    stated, overriding = _parse(text), dict(overrides)
    sections = {name: stated.pop(name) for name in STUDIES if isinstance(stated.get(name), dict)}
    for key in overrides:
        study, dot, setting = key.partition(".")
        if dot and study in STUDIES:
            sections.setdefault(study, {})[setting] = overriding.pop(key)
    maps = _maps(stated.pop("tables", {}), text, tables, findings)
    own = {key: part.pop(key) for part in (stated, overriding) for key in ReaderSettings.model_fields if key in part}
    reader = _validate(ReaderSettings, own, _Source(text, overrides), findings)
    return Config(text, stated, overriding, sections, reader, maps)


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        line = re.search(r"at line (\d+)", str(error))
        problem = f"it is not valid TOML: {str(error).partition(' (at')[0].lower()}"
        mend = 'Write each setting as name = value, with text in "quotes"'
        mend = BACKSLASHES if line and "\\" in text.split("\n")[int(line[1]) - 1] else mend
        raise InputError([Fault(CONFIG, problem, mend, int(line[1]) if line else None)]) from None


def _maps(sections: object, text: str, tables: Collection[str], findings: Findings) -> dict[str, TableMap]:
    if not isinstance(sections, dict) or not all(isinstance(section, dict) for section in sections.values()):
        findings.faults.append(_Source(text).fault("tables", "tables is not a setting", "Write [tables.orders]"))
        return {}
    maps = {}
    for name, section in sections.items():
        source = _Source(text, section=f"tables.{name}")
        if name not in tables:
            mend = suggest(name, tables, "Use the name of one of meltplan's tables")
            findings.faults.append(source.fault(name, f"there is no table {name!r}", mend))
            continue
        maps[name] = _validate(TableMap, section, source, findings)
        if (maps[name].url is None) != (maps[name].query is None):
            findings.faults.append(source.fault(name, "url and query go together", "Give both"))
    return maps


def _validate(
    model: type[Model], values: Mapping[str, Any], source: _Source, findings: Findings, known: Iterable[str] = ()
) -> Model:
    """The settings; a bad one is reported and takes its default, so that the tables can still be checked."""
    values = {key: _as_meant(model, key, value) for key, value in values.items()}
    try:
        return model(**values)
    except ValidationError as error:
        problems = error.errors(include_input=False)
    for problem in problems:
        key = str(problem["loc"][0]) if problem["loc"] else ""
        if key and key not in model.model_fields:
            mend = suggest(key, [*model.model_fields, *known, *STUDIES, "tables"], "Correct or remove it")
            findings.faults.append(source.fault(key, f"there is no setting {key!r}", mend))
        else:
            rule = re.sub(r"^(Input|Value error,) ", "", problem["msg"])
            findings.faults.append(source.fault(key, f"{key} {rule}".strip(), "Correct it"))
    refused = {str(problem["loc"][0]) for problem in problems if problem["loc"]} & set(values)
    rest = {key: value for key, value in values.items() if key not in refused}
    return _validate(model, rest, source, findings, known) if refused else model.model_construct()


def _as_meant(model: type[BaseModel], key: str, value: object) -> object:
    """TOML has no null, and a list is awkward on a command line."""
    if key not in model.model_fields or not isinstance(value, str):
        return value
    default = model.model_fields[key].default
    if default is None and value.lower() in ("", "none", "null"):
        return None
    if isinstance(default, tuple) and model is not TableMap:
        return [item.strip() for item in value.split(",") if item.strip()]
    return value
