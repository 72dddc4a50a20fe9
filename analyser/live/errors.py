"""How a way of capturing says that it failed."""


class NoCapture(Exception):
    """One way of capturing does not work, for the reason given in that tool's words."""
