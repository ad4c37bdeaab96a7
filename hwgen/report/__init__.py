"""What a build says about a core."""
