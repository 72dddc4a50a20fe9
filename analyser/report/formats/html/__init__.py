"""The HTML report: one file that needs no network, and prints on A4."""
