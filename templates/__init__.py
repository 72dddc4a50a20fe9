"""Jinja2 templates: the Lua plugin, the Wireshark profile, the HTML report and reference pages."""
