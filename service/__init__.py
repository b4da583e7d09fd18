"""Orbitry's HTTP service. Internal: the public interface is the HTTP API and the command line."""

__version__ = "1.1.0"
