"""SOC labels for the rows of a log, and the traces that are cut from them."""
