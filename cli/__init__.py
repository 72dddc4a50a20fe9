"""One short module per command: arguments in, exit status out."""
