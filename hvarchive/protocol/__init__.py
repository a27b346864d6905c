"""The messages between the daemon and its clients, and their limits. No socket."""
