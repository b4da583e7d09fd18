"""The next-generation matrix (van den Driessche and Watmough 2002; for maps, Allen and van den Driessche 2008)."""
