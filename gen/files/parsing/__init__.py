"""What the readers of coefficients and of samples share: text, numbers, tables and arrays."""
