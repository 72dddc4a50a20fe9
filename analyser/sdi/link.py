"""A session as the rules see it: its client and server, and a place for what they remember of it."""

from .memory import Memories
from .peer import Peer


class Link(Memories):
    def __init__(self, peer: Peer) -> None:
        super().__init__()
        self.peer = peer
