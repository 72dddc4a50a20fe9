"""From tables to Lua, profile and reference pages; from a specification to a table."""
