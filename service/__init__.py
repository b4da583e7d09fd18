"""Orbitry's HTTP service. Internal: the public interface is the HTTP API and the command line."""

__version__ = "1.2.0.dev0"
