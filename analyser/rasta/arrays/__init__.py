"""The fast way: proves that most rows would draw no finding, and skips them."""
