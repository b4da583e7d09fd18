"""Reads XPPAUT's .ode files as typed equations. Their meaning is that of XPPAUT 6.11."""
