"""The adaptive solver beside its peers, each at the loosest setting that is accurate enough."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.timing import Row, best, computed, span
from kernels.solvers.adaptive.solver import FOR_LONG_MEMORIES

_TOLERANCES = [10.0 ** (-quarters / 4) for quarters in range(12, 57)]
_VAN_DER_POL = """<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"><model>
<listOfParameters><parameter id="x" value="2" constant="false"/><parameter id="v" value="0" constant="false"/>
<parameter id="mu" value="1000" constant="true"/></listOfParameters><listOfRules>
<rateRule variable="x"><math xmlns="http://www.w3.org/1998/Math/MathML"><ci>v</ci></math></rateRule>
<rateRule variable="v"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><minus/><apply><times/><ci>mu</ci>
<apply><minus/><cn>1</cn><apply><times/><ci>x</ci><ci>x</ci></apply></apply><ci>v</ci></apply><ci>x</ci></apply></math>
</rateRule></listOfRules></model></sbml>"""


def orbits(tolerance: float | None = None, **body: Any) -> np.ndarray:
    """[variable, value, time], unchecked."""
    body["time"] = {**body.get("time", {}), **({"tolerance": tolerance} if tolerance else {})}
    result = computed("compare" if "axis" in body else "trajectory", check=False, **body)
    return np.array(list(result["states"].values())).reshape(len(result["states"]), -1, len(result["t"]))


def errors(values: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Of each orbit, against its largest variable."""
    return np.abs(values - right).max(axis=(0, 2)) / np.abs(right).max(axis=(0, 2))


def loosest(
    run: Callable[[float], np.ndarray], right: np.ndarray, error: float, settings: Iterable[float] = ()
) -> float:
    return next(each for each in settings or _TOLERANCES if np.median(errors(run(each), right)) <= error)


def against_pece() -> Iterator[Row]:
    early = {"model": "covid", "axis": span("alpha", 0.94, 0.98, 64), "times": np.linspace(0, 300, 301).tolist()}
    right, fixed = orbits(1e-12, **early), orbits(**early, method="pece", time={"step": 0.01})
    diagram = partial(computed, "bifurcation", model="covid", axis=span("alpha", 0.94, 0.98, 500))
    usual = orbits(FOR_LONG_MEMORIES, **early)
    ours, theirs = best(
        partial(diagram, time={"end": 3000}), partial(diagram, time={"end": 3000, "step": 0.01}), rounds=3
    )
    detail = (
        f"{1e3 * ours / 500:.2f} ms an orbit against {1e3 * theirs / 500:.1f}; median errors to t = 300 of "
        f"{np.median(errors(usual, right)):.0e} and {np.median(errors(fixed, right)):.0e}"
    )
    yield Row("The Covid diagram with no settings, against `pece` at step 0.01", theirs / ours, "×", 8, detail)

    cancer = partial(orbits, model="cancer", times=[200])
    right = cancer(1e-13)
    tolerance = loosest(cancer, right, 1e-8)
    steps = loosest(
        lambda n: cancer(method="pece", time={"step": 200 / n}), right, 1e-8, [1e6, 1.25e6, 1.6e6, 2e6, 4e6]
    )
    ours, theirs = best(partial(cancer, tolerance), partial(cancer, method="pece", time={"step": 200 / steps}))
    detail = f"{1e3 * ours:.2f} ms against {1e3 * theirs:.0f}, for {steps:,.0f} steps"
    yield Row("Cancer to t = 200 within 1e-8, against `pece`", theirs / ours, "×", 100, detail)


def lorenz() -> Iterator[Row]:
    import heyoka

    rates, batch = np.linspace(20, 40, 1024), 8
    x, y, z = heyoka.make_vars("x", "y", "z")
    system = [(x, 10 * (y - x)), (y, x * (heyoka.par[0] - z) - y), (z, x * y - 8 / 3 * z)]

    def peer(tolerance: float) -> Callable[[], np.ndarray]:
        taylor = heyoka.taylor_adaptive_batch(system, np.ones((3, batch)), tol=tolerance, pars=np.ones((1, batch)))

        def block(values: np.ndarray) -> np.ndarray:
            taylor.state[:], taylor.pars[0] = 1, values
            taylor.set_time(0.0)
            taylor.propagate_until(10.0)
            return taylor.state.copy()

        return lambda: np.hstack([block(values) for values in rates.reshape(-1, batch)])[:, :, None]

    equations = {"x": "10*(y - x)", "y": "x*(r - z) - y", "z": "x*y - 8/3*z"}
    model = {"kind": "ode", "equations": equations, "parameters": {"r": 28}, "initial": [1, 1, 1]}
    run, right = partial(orbits, model=model, axis=span("r", 20, 40, len(rates)), times=[10]), peer(1e-17)()
    ours, theirs = best(partial(run, loosest(run, right, 1e-8)), peer(loosest(lambda each: peer(each)(), right, 1e-8)))
    detail = f"{1e6 * ours / len(rates):.0f} µs an orbit against {1e6 * theirs / len(rates):.0f}"
    yield Row("A Lorenz sweep within 1e-8 at t = 10, against heyoka's batch mode", theirs / ours, "×", 1.5, detail)


def van_der_pol() -> Iterator[Row]:
    import roadrunner

    runner = roadrunner.RoadRunner(_VAN_DER_POL)
    runner.integrator.maximum_num_steps = 10**6

    def peer() -> np.ndarray:
        runner.reset()
        return np.array(runner.simulate(0, 3000, 2, ["x", "v"]))[-1].reshape(2, 1, 1)

    equations = {"x": "v", "v": "mu*(1 - x^2)*v - x"}
    run = partial(
        orbits,
        model={"kind": "ode", "equations": equations, "parameters": {"mu": 1000}, "initial": [2, 0]},
        times=[3000],
    )
    right = run(1e-13)
    for setting in (1e-8, 1e-10):
        runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = setting, setting / 100
        error = float(errors(peer(), right)[0])
        single = partial(run, loosest(run, right, error))
        one, many, theirs = best(single, partial(single, axis=span("mu", 950, 1050, 256)), peer, rounds=50)
        for what, ours, target in (("one orbit", one, 2), ("an orbit in a sweep", many / 256, 8)):
            work = f"Van der Pol at μ = 1000 within {error:.0e}, {what}, against libroadrunner's CVODE"
            yield Row(work, theirs / ours, "×", target, f"{1e3 * ours:.2f} ms against {1e3 * theirs:.2f}")
