"""The vector work of the starting point."""
