"""What a light signal's aspect means. The codes are national, so most is learnt from the signal itself."""

import msgspec

from ....tables.behaviour_model import Aspect, within
from ..telegram import Content

_MAX_COMMANDED = 64


class Signal(msgspec.Struct, eq=False):
    """What is known of one signal's aspects. It outlasts gaps and PDI connections."""

    site_stop: bytes | None
    seen_at_stop: bool = False  # with the usual code
    first_shown: bytes | None = None  # in its first initial report, which must show stop (Eu.LS.6580)
    commanded: set[bytes] = msgspec.field(default_factory=set)

    def meaning(self, aspect: Aspect, content: Content, initial: bool) -> str:
        """Stop, proceed, none or other. Only an aspect that is known to be no stop counts as proceed."""
        shown = bytes(content.values.get(key, 0) & 0xFF for key in aspect.fields)
        is_command = content.definition is not None and content.definition.kind == "command"
        if all(code == aspect.none for code in shown):
            return "none"
        if self.site_stop:
            is_stop = shown.startswith(self.site_stop[: len(shown)])
        elif shown[0] == aspect.stop:
            is_stop = True
            self.seen_at_stop |= not is_command
        else:
            if initial and not self.first_shown:
                self.first_shown = shown
            is_stop = not self.seen_at_stop and shown == self.first_shown
        if is_stop:
            return "stop"
        if is_command and len(self.commanded) < _MAX_COMMANDED:
            self.commanded.add(shown)
        sure_of_stop = self.site_stop or self.seen_at_stop
        if sure_of_stop and within(shown[0], aspect.proceed):
            return "proceed"
        return "proceed" if shown in self.commanded and (sure_of_stop or self.first_shown) else "other"
