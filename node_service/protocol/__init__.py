"""Frames, links, epochs and the node's state machine. No I/O: time and randomness are arguments."""
