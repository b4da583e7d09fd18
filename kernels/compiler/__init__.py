"""Expressions to vector machine code."""
