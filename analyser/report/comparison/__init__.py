"""`railshark compare`: JSON reports side by side."""
