"""Models as people write them, to one written form and back.

Pasted `text` and `xpp` files become the fields of typed equations, a `Source`. `fields` parses those to a `Written`,
from which `kernels.systems.typed` makes a system, and which `printing` gives back as fields, text or LaTeX.
"""
