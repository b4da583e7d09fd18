"""The solver that chooses its own steps and scheme. Each lane has its own time, decided from that lane alone."""
