"""The three papers' claims, checked against the examples' results, and the report that shows both."""
