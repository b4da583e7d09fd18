"""Systems, and the constructions that turn one system into another."""
