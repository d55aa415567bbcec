"""The formats of FPGA tools, MATLAB and radios, with one module for each family."""
