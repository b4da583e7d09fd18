"""Explicit vector arithmetic, and how drivers are compiled."""
