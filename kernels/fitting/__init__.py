"""Maximum likelihood for orbits.

`forward_model` predicts the data from the unknowns, and `noise` scores the prediction: together, the `likelihood`.
`search` maximises that by `levenberg_marquardt`, and `profiles` gives the intervals, for each of the `solutions` if
there are several. The starts, the differences and the profiles' points all run together, one orbit in each lane.
"""
