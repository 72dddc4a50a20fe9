"""Every rule, collected from the layers' rule files."""

from typing import get_args

from ..capture import rules as capture
from ..core.rule import Group, Rule, rule_files
from ..rasta import rules as rasta
from ..sci import rules as sci
from ..sdi import rules as sdi
from ..secure import rules as secure

_FOUND = {
    rule
    for folder in (capture, secure, rasta, sci, sdi)
    for file in rule_files(folder)
    for rule in vars(file).values()
    if isinstance(rule, Rule)
}
RULES = {rule.name: rule for rule in sorted(_FOUND, key=lambda r: (get_args(Group).index(r.group), r.name))}
