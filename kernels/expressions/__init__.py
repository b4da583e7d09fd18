"""Equations as data: parsing, differentiating, evaluating and printing them."""
