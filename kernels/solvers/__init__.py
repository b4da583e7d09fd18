"""Drivers that advance a block of orbits through a compiled model."""
