"""What the user knows about the site: the site file and the list of elements."""
