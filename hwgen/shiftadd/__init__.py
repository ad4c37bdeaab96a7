"""Integers in, adder network out."""
