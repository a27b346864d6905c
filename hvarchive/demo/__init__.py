"""A daemon and a few optimizer processes, to show the whole at work."""
