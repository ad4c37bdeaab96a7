"""The types that pass between the kinds, the compiler and the reports."""
