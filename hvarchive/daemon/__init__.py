"""The daemon: request handling without I/O, and the socket loop around it."""
