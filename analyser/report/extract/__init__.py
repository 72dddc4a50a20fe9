"""`railshark extract`: survey the capture, choose its frames, write them, and say what the cut shows."""
