"""Spec keys and structures that several families share."""
