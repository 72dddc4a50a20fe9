"""The rules on the capture itself."""
