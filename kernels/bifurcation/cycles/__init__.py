"""Branches of cycles along one parameter."""
