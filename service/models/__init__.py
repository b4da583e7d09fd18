"""The `model` field of a request: its schemas, the catalogue, and how each becomes a system."""
