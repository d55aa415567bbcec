"""Recordings, read and written a block at a time so that their length does not matter."""
