"""A datapath's stages in hardware.

Start with `stage_plan`, which says what a kind of stage must provide, and `plans`, the table of them. `row`
wires the stages one after another.
"""
