"""The folder that a build writes: what goes into it, and how it is replaced safely."""
