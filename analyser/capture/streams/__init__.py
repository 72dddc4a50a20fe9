"""From TCP segments to whole messages."""
