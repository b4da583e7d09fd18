"""Continuation: one pseudo-arclength engine, and the problems that are given to it."""
