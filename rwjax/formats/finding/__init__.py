"""Which file of a folder is the network, and which belong with it."""
