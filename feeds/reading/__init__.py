"""From a feed's bytes to a typed table, whatever the format and dialect."""
