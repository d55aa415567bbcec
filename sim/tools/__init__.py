"""The outside programs of a simulation: simulators and the C++ compiler, found or fetched."""
