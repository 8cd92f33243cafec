"""The site file's limits on depth, as docs/site-file.md states them."""

import json
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.rig import command
from tests.sites import example
from trenchwatch.site import nesting


@pytest.mark.parametrize(
    "deep",
    [
        "a" + ".a" * 20_000 + " = 1",
        "[a" + ' . "a"' * 20_000 + "]",
        "[[a" + ".a" * 20_000 + "]]",
        "a = " + "[" * 20_000,
        "a = " + "{b = 1, a = " * 20_000,
        "a = { b = '''x'''', a" + ".a" * 20_000 + " = 1 }",
    ],
    ids=["key", "header", "list of tables", "lists", "inline tables", "after a string"],
)
def test_a_site_file_that_goes_too_deep_is_refused_unparsed(write, monkeypatch, deep):
    monkeypatch.setattr(tomllib, "loads", lambda text: pytest.fail("it was parsed"))
    found = command("check", write("site.toml", f'register = "a.csv"\n{deep}\n'))
    assert found.code == 2 and "site.toml: line 2: keys, tables and lists go over 16 levels deep" in found.err


def test_a_number_too_long_to_print_is_refused_by_its_line(write):
    assert "line 1: a number has 1000 digits" in command("check", write("site.toml", "format = 0x" + "f" * 9000)).err


def test_only_the_dots_of_keys_count(monkeypatch):
    monkeypatch.setattr(nesting, "MAX_DOTS", 2)
    text = '[a.b] # ....\nc.d = [1.5, 2.5, "..."]\n'
    nesting.require_shallow(text)
    with pytest.raises(nesting.TooDeep, match="line 3: .* over 2 dots"):
        nesting.require_shallow(text + "e.f = 1")


@pytest.mark.parametrize("name", ["starter", "underpass", "basement"])
def test_the_examples_need_only_half_the_depth(monkeypatch, name):
    monkeypatch.setattr(nesting, "MAX_DEPTH", nesting.MAX_DEPTH // 2)
    assert nesting.require_shallow(example(name)) is None


@given(st.text("[]{}.,=#'\"\\\n a", max_size=40), st.integers(1, 20), st.integers(1, 20))
def test_strings_and_comments_hide_no_depth_and_add_none(text, in_header, in_key):
    quoted = json.dumps(text)
    toml = f'x = ["""a{quoted[1:-1]}\n""", # {quoted}\n]\n[{".".join([quoted] * in_header)}]\n{".".join("k" * in_key)} = 1.5'
    assert tomllib.loads(toml)["x"] == [f"a{text}\n"]
    if in_header + in_key <= nesting.MAX_DEPTH:
        nesting.require_shallow(toml)
    else:
        pytest.raises(nesting.TooDeep, nesting.require_shallow, toml)
