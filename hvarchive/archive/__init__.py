"""The public archive over any engine. It touches no socket, file or clock."""
