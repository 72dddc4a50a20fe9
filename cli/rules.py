"""`railshark rules`: lists the rules, or explains one."""

import textwrap
from typing import Annotated

import typer

from ..analyser.core.rule import Rule, rule_named
from .options import TableFolders
from .output import show


def command(
    rule: Annotated[
        str | None, typer.Argument(metavar="[RULE]", help="The rule to explain.", show_default=False)
    ] = None,
    markdown: Annotated[bool, typer.Option("--markdown", help="Print the whole rule reference.")] = False,
    tables: TableFolders = None,
) -> None:
    """List the rules, or explain one."""
    from ..analyser.report.catalogue import RULES

    if tables:
        from ..tables.loader import load_tables

        load_tables(tables)
    if markdown:
        from ..templates import environment

        show(environment().get_template("reference/rules.md.j2").render(rules=list(RULES.values())))
    elif rule is not None:
        show(_explanation(rule_named(RULES, rule, "rules")) + "\n")
    else:
        show(_listing(RULES) + "\n")


def _listing(rules: dict[str, Rule]) -> str:
    width = max(map(len, rules))
    lines, group = [], None
    for rule in rules.values():
        if rule.group != group:
            group = rule.group
            lines += ["", group]
        lines.append(f"  {rule.name:{width}}  {rule.level:7}  {rule.summary}")
    return "\n".join(lines[1:])


def _explanation(rule: Rule) -> str:
    return "\n".join(
        (
            f"{rule.name} ({rule.level})",
            "",
            textwrap.fill(f"{rule.summary} {rule.detail}", 100),
            "",
            f"Rests on:  {rule.requirement}",
            f"Wireshark: {rule.expert or 'only through `railshark check --format pcapng`'}",
        )
    )
