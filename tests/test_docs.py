import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_scheduling_example_runs():
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/scheduling.md").read_text(encoding="utf-8"), re.S)
    names = {}
    exec(example, names)
    assert len(names["better"].schedule)
