"""Other entry points to the same solver. They only translate."""
