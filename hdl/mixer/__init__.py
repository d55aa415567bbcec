"""The parts of a mixer: its two kinds of oscillator, and the product with their words."""
