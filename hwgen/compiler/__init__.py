"""The driver, which takes a spec through its kind, the analysis and the back end."""
