"""Amaranth's netlist, printed as HDL."""
