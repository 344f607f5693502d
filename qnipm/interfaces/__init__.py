"""Other doors into the same solver. They only translate."""
