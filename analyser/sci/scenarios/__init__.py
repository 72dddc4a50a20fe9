"""Recognises the specifications' scenarios. They have the events of a rule, but make no finding."""
