"""The linear algebra of stability, from which each kind of system builds its test."""
