"""One connection as the rules see it."""

from .memory import Memories
from .peer import Peer


class Link(Memories):
    def __init__(self, peer: Peer) -> None:
        super().__init__()
        self.peer = peer
