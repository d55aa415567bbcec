"""Turns float weights into integer taps, by rounding or by a search for integers that do better.

Start with `quantizer`, and then `search`, which explains the method. `structure`, `goal` and `problem` set
one search up. `squared`, `peak` and `long` are the three searches, all built on `lattice`.
`downhill` follows them where a goal gives the slope of its own figure.

`adder_search` is the search for the fewest adders. It leads a `word_hunt` through each design's `regions`, in
which `cheap_words` fixes one word at a time, guided by `centres`.
"""
