"""The live page and the routes for machines. An ordinary, read-only user of the clients."""
