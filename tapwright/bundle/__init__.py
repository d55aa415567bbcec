"""The *bundle*: the folder that a build writes, with the Verilog, its manifest, benches and reports.

Start with `contents`, which makes the files. `records` keeps what later commands found, and `atomic` writes
to the folder safely.
"""
