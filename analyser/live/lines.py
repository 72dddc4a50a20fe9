"""The live view off a terminal: a line for each finding, and for each silence."""

from collections.abc import Callable

from ..core.finding import Finding
from ..core.text import duration, iso_time
from ..rasta.reporter import limit_words
from ..report.formats.text.findings import finding_line
from ..report.model import Report
from ..report.words.style import Style
from .silence import silent_ends


class Lines:
    def __init__(self, write: Callable[[str], None]) -> None:
        self._write = write
        self._silent: set[tuple[int, int]] = set()  # connection and end

    def listen(self, event: object) -> None:
        if isinstance(event, Finding):
            self._write(finding_line(event, Style()) + "\n")

    def show(self, report: Report, now: int) -> None:
        for connection in report.connections:
            settings = connection.settings
            silences = silent_ends(connection, now, settings.t_max)
            for number, end in enumerate(connection.ends):
                key = connection.number, number
                if number in silences and key not in self._silent:
                    self._silent.add(key)
                    limit = limit_words(settings.t_max, settings.t_max_ms, "Tmax of ")
                    news = f"has been silent for {duration(silences[number])}, beyond {limit}"
                    news += " (rasta-timeout, once a frame shows it)"
                elif key in self._silent and end.last_heard and now - end.last_heard.time <= settings.t_max:
                    self._silent.remove(key)
                    news = "is heard again"
                else:
                    continue
                self._write(f"{iso_time(now)} status ({connection.name}): {end.name} {news}\n")
