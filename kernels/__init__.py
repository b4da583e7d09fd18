"""Orbitry's numerics. Internal: nothing here is a public interface. It imports no web, database or plotting code."""
