"""The TOML tables, their typed model, and the loader that refuses a wrong table."""
