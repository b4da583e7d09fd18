"""Global sensitivity: one number from each of many orbits, and the indices that rank what it depends on."""
