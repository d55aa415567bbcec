"""The mathematics of filters that are given as bands of frequency."""
