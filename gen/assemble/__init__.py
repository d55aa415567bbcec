"""From designs to a datapath: chooses the core, quantizes the taps and sizes every word."""
