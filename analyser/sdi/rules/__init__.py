"""The rules on diagnostic values."""
