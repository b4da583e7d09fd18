"""Equilibria: finding them, and judging their stability."""
