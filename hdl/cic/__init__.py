"""The blocks of a CIC: its integrators and combs, and the rhythm in which they step."""
