"""SDI-TDS: the diagnostics of a train detection system, on OPC UA."""
