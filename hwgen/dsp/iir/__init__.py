"""The mathematics of recursive filters: prototypes, sections and stability."""
