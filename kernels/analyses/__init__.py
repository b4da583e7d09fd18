"""What can be asked of a system: one plan of independent chunks for each route."""
