"""SCI: decoding telegrams and following a PDI connection."""
