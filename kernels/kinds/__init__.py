"""The kinds of system, one module each."""

from kernels.kinds.atangana_baleanu import AtanganaBaleanu
from kernels.kinds.caputo import Caputo
from kernels.kinds.caputo_fabrizio import CaputoFabrizio
from kernels.kinds.fractional_map import FractionalMap
from kernels.kinds.kind import Kind, KindName
from kernels.kinds.map import Map
from kernels.kinds.ode import Ode

__all__ = ["CAPUTO", "KINDS", "MAP", "ODE", "Kind", "KindName"]

MAP, ODE, CAPUTO = Map(), Ode(), Caputo()
KINDS: dict[str, Kind] = {
    kind.name: kind for kind in (MAP, ODE, CAPUTO, FractionalMap(), AtanganaBaleanu(), CaputoFabrizio())
}
