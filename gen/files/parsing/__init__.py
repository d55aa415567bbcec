"""What the readers of coefficients and of samples share: text, numbers, tables and arrays.

Start with `number_table`, which uses the rest to read a small table from any kind of file.
"""
