"""Tells a story that many connections share once."""

import re
from collections import defaultdict
from collections.abc import Iterable

from ..words import facts
from .story import Story

_PARTICULARS = re.compile(r"\S*\d\S*")  # frames, times and addresses


def folded(stories: Iterable[Story]) -> list[tuple[Story, str]]:
    """The first of each sort, with a sentence that names the others. The rare come first."""
    alike: defaultdict[tuple[str, str], list[Story]] = defaultdict(list)
    for story in stories:
        alike[story.kind, _gist(story)].append(story)
    return [(first, _others(others)) for first, *others in sorted(alike.values(), key=len)]


def _gist(story: Story) -> str:
    text = story.text
    for name in story.name.split(" - "):
        text = text.replace(name, "")
    return _PARTICULARS.sub("", text)


def _others(stories: list[Story]) -> str:
    names = list(dict.fromkeys(story.name for story in stories))
    return f"Likewise {facts.some_of(facts.secondaries(names), 6)}." if names else ""
