"""`railshark watch`: a capture as it happens."""
