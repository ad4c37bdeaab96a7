"""Filter mathematics that several families share."""
