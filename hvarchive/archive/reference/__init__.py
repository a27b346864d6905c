"""Where a front is, and the reference point that is derived from that. All points are minimised."""
