"""Jinja2 templates: the Lua plugin, the Wireshark profile, the HTML report and reference pages."""

import re
from collections.abc import Mapping

from jinja2 import Environment, PackageLoader, StrictUndefined, select_autoescape

_LUA_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_LUA_KEYWORD = re.compile(
    "and|break|do|else|elseif|end|false|for|function|goto|if|in|local|nil|not|or|repeat|return|then|true|"
    "until|while"
)


def environment() -> Environment:
    """Templates are named by their path here, such as "lua/railshark.lua.j2". HTML and XML are escaped."""
    templates = Environment(
        loader=PackageLoader(__name__, "."),
        autoescape=select_autoescape(["html", "xml", "svg", "html.j2", "xml.j2", "svg.j2"]),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters |= {"lua": lua, "markdown": markdown, "toml": toml, "visible": visible}
    return templates


def lua(value: object) -> str:
    """`value` as a Lua literal of ASCII characters on one line. A mapping's None values are left out."""
    match value:
        case None:
            return "nil"
        case bool():
            return "true" if value else "false"
        case int() | float():
            return format(value)
        case str():
            return '"' + "".join(map(_lua_byte, value.encode(errors="replace"))) + '"'
        case Mapping():
            items = [f"{_lua_key(key)} = {lua(item)}" for key, item in value.items() if item is not None]
        case set() | frozenset():
            items = [f"{_lua_key(key)} = true" for key in sorted(value)]
        case list() | tuple():
            items = [lua(item) for item in value]
        case _:
            raise TypeError(f"{type(value).__name__} has no Lua literal")
    return "{ " + ", ".join(items) + " }" if items else "{}"


def _lua_byte(byte: int) -> str:
    if chr(byte) in '"\\':
        return "\\" + chr(byte)
    return chr(byte) if 0x20 <= byte < 0x7F else f"\\x{byte:02X}"


def _lua_key(key: object) -> str:
    if isinstance(key, str) and _LUA_NAME.fullmatch(key) and not _LUA_KEYWORD.fullmatch(key):
        return key
    return f"[{lua(key)}]"


def visible(text: str) -> str:
    """`text` with line breaks and other invisible characters written as escapes, such as \\n."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def toml(text: str) -> str:
    """`text` as a TOML string of visible characters."""
    return '"' + toml_escaped(text.replace("\\", "\\\\").replace('"', '\\"')) + '"'


def toml_escaped(text: str) -> str:
    """`text` with what a TOML string or comment cannot hold written as escapes."""
    return "".join(letter if letter.isprintable() else _toml_escape(ord(letter)) for letter in text)


def _toml_escape(code: int) -> str:
    return f"\\u{code:04X}" if code <= 0xFFFF else f"\\U{code:08X}"


def markdown(text: str) -> str:
    """`text` as it can stand in a Markdown heading or table cell."""
    return re.sub(r"[\\`*\[\]<>|&~]|\b_|_\b", r"\\\g<0>", visible(text))
