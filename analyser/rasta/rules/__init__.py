"""The rules on RaSTA."""
