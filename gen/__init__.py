"""The software side: from a spec to integer taps and sized words. Nothing here knows hardware.

A spec (`spec`) goes to one of the `designers`, which returns float weights (`design`). `quantize` turns those
into integers, and `assemble` sizes the words around them, giving a datapath (`fixed`). `model` computes that
datapath's outputs, and `loss` says what fixed point cost. Start at `assemble.resolve`.
"""
