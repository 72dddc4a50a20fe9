"""From capture files to batches of UDP datagrams and TCP messages."""
