"""A site as real processes on this machine's loopback."""
