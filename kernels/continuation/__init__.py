"""Follows cycles along one parameter, and the thresholds of equilibria across two."""
