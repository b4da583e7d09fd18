"""Numerical continuation: one pseudo-arclength engine, and the problems that are given to it.

The engine is `curve_point` (what a problem supplies, and the corrector), `arclength` (the predictor, step control and
interpolation), `traced_curve` (a curve from end to end) and `survey` (many curves, each once). The problems are
`branches` of equilibria, `cycles`, and `curves` of bifurcations over two parameters.
"""
