from typing import TYPE_CHECKING

from ...core.rule import Rule
from ...core.text import printable
from ..check import SdiCheck
from ..link import Link
from ..space import Instance

if TYPE_CHECKING:
    from ..browsing import Listing

SDI_MISSING = Rule(
    "sdi-missing",
    "error",
    "SDI-TDS",
    "Eu.Doc.81 2.3",
    "An instance lacks a mandatory attribute.",
    "A complete, unfiltered Browse of the instance shows this, or a path to the attribute that the server "
    "does not find.",
    idle="no complete Browse of an instance of known class was captured, and no path failed",
)


class Missing(SdiCheck):
    rules = (SDI_MISSING,)

    def listed(self, link: Link, instance: Instance, listing: "Listing") -> None:
        peer = link.peer
        assert instance.model_class
        peer.judged[SDI_MISSING] += 1
        for name, attribute in instance.model_class.attributes.items():
            # A path fails too if the client spells it wrongly.
            asked = listing.lacks in (None, attribute.browse_name)
            absent = asked and not attribute.optional and name not in listing.names
            if absent and peer.is_new(SDI_MISSING, instance, attribute):
                message = (
                    f"{printable(instance.name)} has no {printable(attribute.name)}, "
                    f"which is mandatory in a {printable(instance.model_class.name)}"
                )
                peer.report(SDI_MISSING, listing.place, message, instance, attribute)
