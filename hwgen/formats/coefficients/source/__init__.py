"""Readers of coefficients in source code: C, Verilog, VHDL and pasted arrays."""
