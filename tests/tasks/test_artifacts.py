import re

from hypothesis import example, given, settings
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from meltplan.tasks.artifacts import artifact_key, escape

PARSER = MarkdownIt("commonmark").enable(["table", "strikethrough"])


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.text("ab1. -+=*_`[]()<>!#&;|~\\:/\n", min_size=1).filter(str.strip))
@example("</script>")
@example("=1+1")
@example("![x](/y)")
@example("1. not a list")
def test_a_markdown_parser_finds_only_the_text(text):
    opening, inline, closing = PARSER.parse(escape(text))
    assert (opening.type, closing.type) == ("paragraph_open", "paragraph_close")
    assert {token.type for token in inline.children} == {"text"}
    assert "".join(token.content for token in inline.children) == " ".join(text.split())


def test_keys_are_legal_and_keep_plants_apart_in_any_script():
    keys = {artifact_key(plant, "summary") for plant in ("North Foundry", "창원", "울산", "Gießerei_2")}
    assert len(keys) == 4
    assert all(re.fullmatch("[a-z0-9-]+", key) for key in keys)
