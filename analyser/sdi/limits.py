"""How much OPC UA the analyser follows. Reaching one of these is reported, and never yields a pass."""

MAX_MESSAGE_BYTES = 4 << 20  # all chunks of one message that is decoded
MAX_MESSAGE_FIELDS = 500_000  # numbers and strings in it: a Read of about 70,000 values
MAX_PEERS = 1000  # pairs of client and server
MAX_ENTRIES = 400_000  # nodes, monitored items, open requests and the like, over all servers
MAX_SCI_ELEMENTS = 100_000  # to compare with


class LimitReached(Exception):
    """The text completes "the limit of ..."."""
