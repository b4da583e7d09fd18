"""The drivers' cache must change with every file whose constants they can take in, and with few others."""

import pytest

from kernels.solvers.vectors.jit import sources
from tests.kernels.test_imports import ROOT, TREES, own_imports

COVERED = {".".join(path.relative_to(ROOT).with_suffix("").parts) for path in sources()}


@pytest.mark.thorough
def test_it_covers_the_compiled_files_and_all_that_they_import():
    compiling = {"kernels.solvers.vectors.jit", "kernels.solvers.vectors.hooks"}
    assert {module for module in TREES if own_imports(module) & compiling} <= COVERED
    assert {each for module in COVERED for each in own_imports(module)} <= COVERED
    assert {"kernels.numerics.radau", "kernels.numerics.rounding", "kernels.solvers.adaptive.tableau"} <= COVERED


def test_an_edit_to_the_models_or_the_analyses_compiles_nothing_again():
    assert {module.split(".")[1] for module in COVERED} == {"solvers", "numerics", "compiler", "lazy"}
