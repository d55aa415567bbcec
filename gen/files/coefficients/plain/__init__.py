"""Taps in text that names no format: tables, labelled lists, and what MATLAB and NumPy print.

Start with `lists`, which uses the rest.
"""
