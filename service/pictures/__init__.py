"""One drawing module per analysis, and the parts that they share."""
