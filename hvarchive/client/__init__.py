"""Talking to a daemon: Client, AsyncClient and Subscriber."""
