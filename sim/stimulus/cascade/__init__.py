"""Inputs for a stream of several stages, in which only the first can be reached from the ports."""
