"""How a block of orbits and their tangent vectors lies in arrays."""
