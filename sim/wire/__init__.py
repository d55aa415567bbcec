"""Words as they lie on a core's ports, and the Verilog bench that drives those ports."""
