"""What SCI last said of each element, as far as the diagnostics say the same."""

from msgspec import Struct, field

from ...tables.diagnostics_model import Comparison, DiagnosticsModel
from ..core.finding import Finding
from ..core.place import Place
from ..rasta.events import ControlPdu, Gap
from ..rasta.pdu import PduType
from ..sci.telegram import Telegram
from .limits import MAX_SCI_ELEMENTS, LimitReached

_Pdi = tuple[int, int]  # the numbers of a RaSTA connection and of a PDI connection on it


class SciView(Struct):
    """One field of one element."""

    value: int
    label: str
    place: Place  # where it took this value
    connection: int
    known_since: int
    left: dict[int, int] = field(default_factory=dict)  # when it last had each earlier value


class SciViews:
    def __init__(self, model: DiagnosticsModel) -> None:
        self._interface = model.compared_with
        self._keys: dict[str, set[str]] = {}  # of the compared fields, by telegram
        for _, comparison in model.compared:
            self._keys.setdefault(comparison.telegram.lower(), set()).add(comparison.key)
        self._elements: dict[str, dict[_Pdi, dict[tuple[str, str], SciView]]] = {}
        self._by_connection: dict[int, dict[int, set[str]]] = {}  # then by PDI connection
        self.size = 0
        self.heard = False  # a status of an element

    def check_limit(self) -> None:
        if self.size > MAX_SCI_ELEMENTS:
            raise LimitReached(f"{MAX_SCI_ELEMENTS:,} elements to compare with SCI")

    def view(self, identifier: str, comparison: Comparison) -> SciView | None:
        """None also where two PDI connections use the identifier, since it may then name two elements."""
        connections = list(self._elements.get(identifier, {}).values())
        if len(connections) != 1:
            return None
        return connections[0].get((comparison.telegram.lower(), comparison.key))

    def take(self, event: object) -> set[str]:
        """Returns the elements of which something else is known now."""
        match event:
            case Telegram():
                return self._telegram(event)
            case Gap() | ControlPdu(type=PduType.DiscReq | PduType.ConnReq):
                return self._forget(event.connection)
            case Finding(rule="rasta-timeout", connection=int(connection)):
                return self._forget(connection)
        return set()

    def _telegram(self, telegram: Telegram) -> set[str]:
        content, pdi = telegram.content, (telegram.connection, telegram.pdi)
        if content.interface != self._interface:
            return set()
        if content.generic:
            # All others open or close the PDI connection.
            return set() if content.name.endswith("Completed") else self._forget(*pdi)
        name, element = content.name.lower(), content.element
        if name not in self._keys or element is None:
            return set()
        self.heard = True
        elements = self._by_connection.setdefault(telegram.connection, {}).setdefault(telegram.pdi, set())
        if element not in elements:
            self.size += 1
            if self.size > MAX_SCI_ELEMENTS:
                return set()
            elements.add(element)
        views = self._elements.setdefault(element, {}).setdefault(pdi, {})
        for key in self._keys[name]:
            value, label = content.fields.get(key, (None, None))
            if content.complete and isinstance(value, int) and label:
                views[name, key] = _updated(views.get((name, key)), value, label, telegram)
            else:
                views.pop((name, key), None)
        return {element}

    def _forget(self, connection: int, only: int | None = None) -> set[str]:
        """One of its PDI connections, or all."""
        pdis, forgotten = self._by_connection.get(connection, {}), set()
        for pdi in list(pdis) if only is None else [only]:
            for element in pdis.pop(pdi, ()):
                forgotten.add(element)
                self.size -= 1
                del self._elements[element][connection, pdi]
                if not self._elements[element]:
                    del self._elements[element]
        return forgotten


def _updated(view: SciView | None, value: int, label: str, telegram: Telegram) -> SciView:
    place = telegram.place
    if view is None:
        return SciView(value, label, place, telegram.connection, place.time)
    if view.value != value:
        view.left[view.value] = place.time
        view.value, view.label, view.place = value, label, place
    return view
