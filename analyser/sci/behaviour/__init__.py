"""Runs the behaviour rows of an interface's table."""
