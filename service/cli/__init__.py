"""The `orbitry` command."""
