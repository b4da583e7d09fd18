"""Branches of equilibria along one parameter."""
