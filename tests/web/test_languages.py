import ast
import json
import re
from importlib.resources import files

from meltplan.web.app import STATIC
from meltplan.web.floor import USUAL_AT_STATIONS, USUAL_REASONS


def text(name):
    return STATIC[name].read_text("utf-8")


def blanks(phrase):
    return set(re.findall(r"\{\w+\}", phrase))


def test_all_that_the_floor_page_says_is_in_each_language_with_the_same_blanks():
    table = json.loads(text("translations.js").partition("export default")[2].rstrip(";\n"))
    said = {*USUAL_REASONS, *USUAL_AT_STATIONS, *re.findall(r"data-say[^>]*>([^<]+)<", text("floor.html"))}
    for script in ("floor.js", "floor-form.js"):
        said |= set(re.findall(r'\bsay\(\s*"([^"]+)"', text(script)))
    for module in ("floor.py", "entries.py"):
        nodes = ast.walk(ast.parse((files("meltplan.web") / module).read_text("utf-8")))
        said |= {call.args[0].value for call in nodes if getattr(getattr(call, "func", None), "id", "") == "say"}

    assert {phrase for phrase in said if re.search("[a-z]", re.sub(r"\{\w+\}", "", phrase))} - table.keys() == set()
    for english, others in table.items():
        assert {code: blanks(other) for code, other in others.items()} == dict.fromkeys(
            ("ko", "de", "es"), blanks(english)
        )


def test_every_file_of_the_floor_page_is_kept_for_a_reload_with_no_network():
    wanted = set(re.findall(r'"static/([\w.-]+)"', text("floor.html")))
    for _ in range(3):
        wanted |= {name for file in wanted for name in re.findall(r'from "\./([\w.-]+)"', text(file))}
    assert wanted == set(re.findall(r'"([\w-]+\.(?:js|css))"', text("floor-worker.js")))
