"""Power-law memory on an even grid, as sums of exponentials."""
