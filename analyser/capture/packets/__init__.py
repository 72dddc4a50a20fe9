"""From frames to UDP datagrams and TCP segments."""
