"""The blocks that only a radar receiver needs."""
