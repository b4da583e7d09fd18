"""Curves of bifurcations over two parameters."""
