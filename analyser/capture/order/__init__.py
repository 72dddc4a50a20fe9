"""Frames in the order in which they happened, by one clock."""
