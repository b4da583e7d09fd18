"""Equilibria: finding them, judging them and following them along a parameter."""
