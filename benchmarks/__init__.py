"""`make bench`: every speed target, each measured beside its peer or baseline in the same run."""
