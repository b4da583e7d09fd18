"""How a command fails."""


class Failure(Exception):
    """Ends the command with this message."""
