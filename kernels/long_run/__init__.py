"""What an orbit settles to after its transient, and how long to run to find out.

A verdict is made in three steps. `evidence` runs the orbits and records what they did. `criteria` asks one question of
that record at a time, through `trends`, `repeats`, `returns` and `unstable`. `verdict` holds the rules that turn the
answers into a regime. All of it works on a block of orbits at once, so most values are arrays over the orbits.

Whether an orbit has settled is one test, in `settling`. Analyses that need no verdict feed it from `traced` orbits.
"""
