"""XPPAUT's .ode files, as typed equations. Their meaning is that of XPPAUT 6.11.

A file is cut into `lines`, which are sorted into `declarations` and `options`. `symbols` gives each name one that typed
equations allow, `formulas` and `resets` make trees, and `translation` prints those as the fields of a typed model.
"""
