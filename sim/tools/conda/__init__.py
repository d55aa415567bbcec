"""Getting Verilator and a C++ compiler from conda-forge, on a machine that need not have conda."""
