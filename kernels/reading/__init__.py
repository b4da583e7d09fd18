"""Models as people write them, to and from `Written`."""
