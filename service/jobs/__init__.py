"""Runs analyses: small ones at once, and the rest as durable jobs."""
