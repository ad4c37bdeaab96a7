"""Lowering passes, the Amaranth component and its Verilog."""
