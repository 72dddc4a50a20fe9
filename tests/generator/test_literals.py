"""The template filters that keep text from tables as text."""

import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from railshark.templates import lua, markdown


def evaluate(interpreter, expression):
    program = f"io.write({expression})".encode("ascii")
    return subprocess.run([interpreter, "-"], input=program, capture_output=True, check=True).stdout


@pytest.mark.parametrize("interpreter", ["lua5.2", "lua5.4"])
@settings(derandomize=True, max_examples=15, deadline=None)
@given(st.text(st.characters(codec="utf-8")))
def test_lua_reads_any_text_back(interpreter, text):
    text += '"\\]]\r\n\0' + "1 ä→--[["
    assert evaluate(interpreter, lua(text)) == text.encode()


def test_containers_become_tables():
    value = {"end": [1, -2.5, True], "a b": {"x"}, 7: {}, "plain": "", "absent": None}
    assert lua(value) == '{ ["end"] = { 1, -2.5, true }, ["a b"] = { x = true }, [7] = {}, plain = "" }'


def test_anything_else_is_refused():
    with pytest.raises(TypeError, match="bytes has no Lua literal"):
        lua(b"")


def test_markdown_cannot_leave_its_cell():
    assert markdown("a|b\n<i>*c*_ FC_P") == r"a\|b\\n\<i\>\*c\*\_ FC_P"
