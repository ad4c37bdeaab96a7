"""The signals that a verification plays."""
