"""The rule unanswered-command."""

from ...core.text import printable, quoted
from ...rasta.reporter import Reporter, limit_words
from ..sighting import Sighting, report
from ..telegram import Content, Fault
from .declared import UNANSWERED_COMMAND


class Commands:
    def __init__(self, reporter: Reporter) -> None:
        self.waiting: dict[Sighting, None] = {}  # oldest first
        self._reporter = reporter
        self._by_element: dict[str | None, list[Sighting]] = {}

    def forget(self, end: int | None = None) -> None:
        """The commands that `end` sent, or all of them."""
        for command in [command for command in self.waiting if end in (None, command.end)]:
            self._close(command)

    def add(self, command: Sighting) -> None:
        if self._reporter.has_room(self.waiting, command.place, command.end):
            self.waiting[command] = None
            self._by_element.setdefault(command.content.element, []).append(command)

    def answer(self, sighting: Sighting) -> None:
        """An answer does not name its command, so it settles all that it could be meant for."""
        for command in tuple(self._by_element.get(sighting.meant or sighting.content.element, ())):
            if command.end != sighting.end and _answers(sighting.content, command.content):
                self._reporter.tested.add(UNANSWERED_COMMAND)
                self._close(command)

    def expire(self, now: int) -> None:
        settings = self._reporter.settings
        while self.waiting and now - (command := next(iter(self.waiting))).place.time > settings.t_answer:
            self._close(command)
            content = command.content
            assert content.definition and content.table
            answers = " or ".join(
                content.table.telegrams[type_].name for type_ in content.definition.answered_by
            )
            about = f" for {quoted(content.element)}" if content.element else ""
            limit = limit_words(settings.t_answer, settings.t_answer_ms)
            message = f"{content.name}{about} got no answer within {limit}; expected {answers}"
            report(self._reporter, command, Fault(UNANSWERED_COMMAND, printable(message)))

    def _close(self, command: Sighting) -> None:
        del self.waiting[command]
        others = self._by_element[command.content.element]
        others.remove(command)
        if not others:
            del self._by_element[command.content.element]


def _answers(answer: Content, command: Content) -> bool:
    assert command.definition and answer.definition
    return answer.type in command.definition.answered_by and all(
        command.fields[field.key].value == answer.fields[field.key].value
        for field in answer.definition.repeat_key
        if field.type == "identifier" and field.key in command.fields
    )
