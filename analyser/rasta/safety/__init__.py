"""The safety and retransmission layer: one session's PDUs become messages, each once and in order."""
