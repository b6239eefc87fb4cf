"""Write the reference pages from the code: python -m meltplan.cli.reference docs/reference"""

import inspect
import re
import sys
from collections.abc import Callable
from pathlib import Path

import meltplan
from meltplan.cli import command_line
from meltplan.data.reference import reference_page

FUNCTIONS = "## Functions\n"  # api.md is written by hand down to this heading
COMMON = re.compile(r"\*\*Common options\*\*:\n\n(?:\* .*\n)+\n?")


def pages(folder: Path) -> dict[Path, str]:
    introduction = (folder / "api.md").read_text(encoding="utf-8").partition(FUNCTIONS)[0]
    return {
        folder / "tables.md": reference_page(),
        folder / "commands.md": _commands(),
        folder / "api.md": f"{introduction}{FUNCTIONS}\n`make docs` writes this section from the code.\n{_api()}",
    }


def _commands() -> str:
    """The text of each `--help`. The options that all commands share are listed once."""
    text = command_line().generate_docs()
    common, text = COMMON.findall(text)[0], COMMON.sub("", text[text.index("**Start here**") :])
    introduction = "# Commands\n\n`make docs` writes this page from the text of `--help`."
    return f"{introduction}\n\n{common}{text.rstrip()}\n"


def _api() -> str:
    public = {name: getattr(meltplan, name) for name in meltplan.__all__}
    functions = "".join(_function(name, thing) for name, thing in public.items() if inspect.isfunction(thing))
    rows = (
        f"| `{name}` | {', '.join(f'`{field}`' for field in _fields(thing))} |\n"
        for name, thing in public.items()
        if inspect.isclass(thing) and thing not in (meltplan.Plant, meltplan.InputError)
    )
    return f"{functions}\n## Results\n\n| Class | Fields |\n|---|---|\n{''.join(rows)}"


def _fields(result: type) -> list[str]:
    derived = [name for name, value in vars(result).items() if isinstance(value, property)]
    return [*inspect.get_annotations(result), *derived]


def _function(name: str, function: Callable[..., object]) -> str:
    signature = re.sub(r"\b(?:[a-z_]+\.)+(?=\w)", "", str(inspect.signature(function)))
    about, _, arguments = (inspect.getdoc(function) or "").partition("\n\nArgs:\n")
    listed = re.sub(r"^ {4}(\w+):", r"- `\1`:", re.sub(r"\n {8}", " ", arguments), flags=re.MULTILINE)
    return "\n" + "\n\n".join(filter(None, [f"### {name}", f"`{name}{signature}`", about, listed])) + "\n"


if __name__ == "__main__":
    for page, text in pages(Path(sys.argv[1])).items():
        page.write_text(text, encoding="utf-8")
