"""The Amaranth description of a circuit."""
