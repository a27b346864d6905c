"""What the page shows of the daemon's log: a sample, the failures, the replay and comparisons.

Each is a summary of bounded size, made in one pass that goes on where it stopped. Nothing is read
until a page asks, so an archive that nobody explores pays nothing.
"""
