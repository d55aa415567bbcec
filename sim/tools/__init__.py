"""The outside programs of a simulation: simulators, the C++ compiler, and the cache of their builds."""
