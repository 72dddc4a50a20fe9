"""Listens to the analysis and keeps what the pictures need, in bounded memory."""

from collections import Counter, defaultdict, deque
from dataclasses import dataclass, field

from ....core.finding import Finding
from ....rasta.events import ControlPdu, Gap
from ....rasta.pdu import PduType
from ....sci import generic
from ....sci.telegram import Telegram
from ....sdi.events import DataPoint
from .lanes import Lane, State

MAX_LANES = 5000
MAX_SCENES = 2000  # past half of these, only a cause's first finding gets one
SCENES_PER_CAUSE = 20
STEPS_BEFORE, STEPS_AFTER = 4, 2
_REMEMBERED_STEPS = 100  # a timeout is decided long after its frame
_ESTABLISHMENT_STEPS = 24
_STATUSES_IN_A_ROW = 3
_OCCUPANCY = "occupancy_status"
_STATES = {1: int(State.VACANT), 2: int(State.OCCUPIED), 3: int(State.DISTURBED)}
_OTHER = int(State.OTHER)

Step = Telegram | ControlPdu
Section = tuple[str, int, int | None]  # its name, the end that reports it, and the PDI connection


@dataclass
class Establishment:
    steps: list[Step | int] = field(default_factory=list)  # a number: so many steps are left out
    done: bool = False
    _statuses: int = 0

    def add(self, step: Step) -> None:
        status = isinstance(step, Telegram) and not step.content.generic
        self._statuses = self._statuses + 1 if status else 0
        self.done = isinstance(step, Telegram) and step.type == generic.INITIALISATION_COMPLETED
        if self.done or (self._statuses <= _STATUSES_IN_A_ROW and len(self.steps) < _ESTABLISHMENT_STEPS):
            self.steps.append(step)
        elif isinstance(self.steps[-1], int):
            self.steps[-1] += 1
        else:
            self.steps.append(1)


@dataclass
class Scene:
    """The steps around a finding."""

    finding: Finding
    connection: int
    steps: list[Step]
    missing: int  # of those after it


@dataclass
class Recording:
    """Of one connection."""

    # The first and the latest, by PDI connection. Under None, RaSTA's opening until a telegram follows it.
    establishments: dict[int | None, list[Establishment]] = field(default_factory=dict)
    link: Lane | None = None
    sections: dict[Section, Lane] = field(default_factory=dict)
    recent: deque[Step] = field(default_factory=lambda: deque(maxlen=_REMEMBERED_STEPS))
    waiting: list[Scene] = field(default_factory=list)

    def establish(self, step: Step) -> None:
        if isinstance(step, ControlPdu):
            unfinished = [each[-1] for each in self.establishments.values() if not each[-1].done]
            for establishment in unfinished:
                establishment.add(step)
            if not unfinished and step.type == PduType.ConnReq:
                self.establishments[None] = [Establishment([step])]
        elif (own := self.establishments.get(step.pdi)) and not own[-1].done:
            own[-1].add(step)
        elif step.type == generic.VERSION_COMMAND or None in self.establishments:
            (opening,) = self.establishments.pop(None, [Establishment()])
            opening.add(step)
            self.establishments.setdefault(step.pdi, [])[1:] = [opening]


def _concerns(step: Step, finding: Finding) -> bool:
    return finding.pdi is None or isinstance(step, ControlPdu) or step.pdi == finding.pdi


class Recorder:
    def __init__(self) -> None:
        self.connections: defaultdict[int, Recording] = defaultdict(Recording)
        self.diagnosed: dict[str, Lane] = {}  # sections as SDI shows them, by operational identifier
        self.scenes: dict[int, Scene] = {}  # by the id of their finding
        self.lanes_lacking = False
        self._lanes = 0
        self._scene_counts: Counter[object] = Counter()

    def __call__(self, event: object) -> None:
        if isinstance(event, Telegram):
            self._step(event)
            self._telegram(event)
        elif isinstance(event, Finding):
            self._finding(event)
        elif isinstance(event, ControlPdu):
            self._step(event)
            self._control(event)
        elif isinstance(event, Gap):
            self._forget(event.connection, event.place.time)
        elif isinstance(event, DataPoint):
            self._data_point(event)

    def _step(self, step: Step) -> None:
        recording = self.connections[step.connection]
        recording.recent.append(step)
        if recording.waiting:
            for scene in recording.waiting:
                if _concerns(step, scene.finding):
                    scene.steps.append(step)
                    scene.missing -= step.place > scene.finding.place
            recording.waiting = [
                scene for scene in recording.waiting if scene.missing > 0 and len(scene.steps) < 12
            ]
        recording.establish(step)

    def _telegram(self, telegram: Telegram) -> None:
        content, time = telegram.content, telegram.place.time
        if content.generic and content.type in (generic.VERSION_COMMAND, *generic.ENDING):
            self._forget(telegram.connection, time, telegram.pdi)
        elif content.element and (occupancy := content.fields.get(_OCCUPANCY)):
            sections = self.connections[telegram.connection].sections
            key = content.element, telegram.end, telegram.pdi
            if key in sections or (self._has_room() and sections.setdefault(key, Lane(time))):
                sections[key].enter(
                    time, _STATES.get(occupancy.value, _OTHER) if isinstance(occupancy.value, int) else _OTHER
                )

    def _control(self, pdu: ControlPdu) -> None:
        recording = self.connections[pdu.connection]
        if pdu.type in (PduType.ConnReq, PduType.ConnResp, PduType.DiscReq):
            recording.link = recording.link or Lane(pdu.place.time)
            recording.link.enter(pdu.place.time, State.OPEN if pdu.type == PduType.ConnResp else State.CLOSED)

    def _forget(self, connection: int, time: int, pdi: int | None = None) -> None:
        for (_, _, owner), lane in self.connections[connection].sections.items():
            if pdi in (None, owner):
                lane.enter(time, 0)

    def _data_point(self, point: DataPoint) -> None:
        if _OCCUPANCY not in point.fields:
            return
        name, time = point.identifier or point.instance, point.place.time
        if name in self.diagnosed or (self._has_room() and self.diagnosed.setdefault(name, Lane(time))):
            self.diagnosed[name].enter(
                time, _STATES.get(point.counterpart[1], _OTHER) if point.counterpart else 0
            )

    def _has_room(self) -> bool:
        self._lanes += 1
        self.lanes_lacking = self._lanes > MAX_LANES
        return not self.lanes_lacking

    def _finding(self, finding: Finding) -> None:
        connection = finding.connection or (finding.telegram and finding.telegram.connection)
        cause = finding.rule, finding.cause, finding.severity, finding.waived_by is None
        most = SCENES_PER_CAUSE if len(self.scenes) < MAX_SCENES // 2 else 1
        if not connection or self._scene_counts[cause] >= most or len(self.scenes) == MAX_SCENES:
            return
        self._scene_counts[cause] += 1
        recording = self.connections[connection]
        recent = [step for step in recording.recent if _concerns(step, finding)]
        before = [step for step in recent if step.place <= finding.place]
        after = [step for step in recent if step.place > finding.place]
        if not before and len(recording.recent) == _REMEMBERED_STEPS:
            steps, missing = [], 0  # what stood around it is forgotten
        else:
            related = [step for step in before[:-STEPS_BEFORE] if step.place in finding.related[:2]]
            steps = [*related[:2], *before[-STEPS_BEFORE:], *after[:STEPS_AFTER]]
            missing = STEPS_AFTER - len(after)
        scene = self.scenes[id(finding)] = Scene(finding, connection, steps, missing)
        if missing > 0:
            recording.waiting.append(scene)
