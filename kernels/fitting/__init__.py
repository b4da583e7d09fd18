"""Maximum likelihood for orbits. Starts, differences and profile points all run together, as lanes."""
