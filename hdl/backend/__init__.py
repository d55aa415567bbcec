"""Flattens an Amaranth design into a netlist, and prints that."""
