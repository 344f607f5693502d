"""Dense problems, which a compiled loop solves."""
