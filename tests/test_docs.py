"""The docs' links lead somewhere, their commands and examples run, and their reference pages are current."""

import re
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest

from meltplan.cli import command_line, reference

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*/*.md"))]
TUTORIAL = ROOT / "docs/planner/tutorial.md"
QUICK = ["--set", "iterations=2000"]
SHORTER = {"replay": ["--as-of", "2027-01-09T12:00", *QUICK], "cell": ["--time-limit", "2"]}
SHORTER |= dict.fromkeys(["run", "what-if", "promise", "defect"], QUICK)
SERVERS = ("serve", "board")  # they do not end, and have tests of their own


def blocks(page):
    """The language, what follows it, and the text of each block of code."""
    return re.findall(r"^```(\w*) ?([^\n]*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def commands(text):
    lines = (shlex.split(line, comments=True) for line in text.replace("\\\n", "").splitlines())
    return [words[words.index("meltplan") + 1 :] for words in lines if "meltplan" in words[:2]]


def commands_of(page):
    return [command for language, _, text in blocks(page) if language == "sh" for command in commands(text)]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.fixture
def run(meltplan, tmp_path):
    shutil.copytree(ROOT / "data" / "examples", tmp_path / "data" / "examples")

    def finished(command):
        done = meltplan(*command, *SHORTER.get(command[0], []))
        assert done.status == 0, done.err
        return done.out

    return finished


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)", page.read_text(encoding="utf-8")):
        target = page.parent / (file or page.name)
        assert target.exists() and (not anchor or anchor in anchors(target)), f"{file}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page for page in PAGES[1:] if page.relative_to(ROOT).as_posix() not in readme] == []


def test_the_reference_pages_are_current():
    for page, text in reference.pages(ROOT / "docs/reference").items():
        assert page.read_text(encoding="utf-8") == text, "make docs"


def test_every_command_and_flag_exists():
    shown = [command for page in PAGES for command in commands_of(page)]
    assert len(shown) > 30
    for command in shown:
        command_line().parse_args(command)


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        command
        for page in PAGES
        for command in commands_of(page)
        if page != TUTORIAL and command[0] not in SERVERS and "data/examples" in " ".join(command)
    ],
    ids=" ".join,
)
def test_the_commands_on_the_examples_run(prefect_server, run, command):
    assert run(command)


def test_the_tutorial_prints_what_it_shows(prefect_server, run, tmp_path):
    printed = ""
    for language, file, text in blocks(TUTORIAL):
        if language == "csv":
            (tmp_path / file).write_text(text)
        elif language == "sh":
            printed = "".join(run(command) for command in commands(text) if command[0] not in SERVERS)
        elif language == "text":
            assert set(text.splitlines()) <= set(printed.splitlines())
    assert len(python_examples(ROOT / "docs/operator/store.md")["late"]) == 3
    shipping = pd.read_parquet(max(tmp_path.rglob("shipping.parquet")))
    packs = shipping[shipping["order"].str.startswith("Pump works/")]
    assert list(zip(packs["date"].dt.day, packs["packs"], strict=True)) == [(11, 1), (13, 3), (18, 4)]


def python_examples(page):
    names = {}
    for language, _, text in blocks(page):
        if language == "python":
            exec(text, names)
    return names


@pytest.mark.parametrize(("page", "plan"), [("developer/algorithm.md", "better"), ("reference/api.md", "result")])
def test_the_python_examples_run(monkeypatch, page, plan):
    monkeypatch.chdir(ROOT)
    assert len(python_examples(ROOT / "docs" / page)[plan].schedule)
