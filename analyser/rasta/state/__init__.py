"""What is known of a connection so far, which the rules and the summary read."""
