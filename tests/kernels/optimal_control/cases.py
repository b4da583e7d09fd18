from tests.support import prepare, typed


def problem_of(kind="ode", equations=None, initial=(1,), order=None, end=1, **fields):
    """By default the regulator x′ = −x + u, with the cost (x² + u²)/2."""
    request = {"controls": {"u": [-5, 5]}, "cost": "(x^2 + u^2)/2", "time": {"end": end}} | fields
    parameters = dict.fromkeys(request["controls"], 0)
    model = typed(kind, equations or {"x": "-x + u"}, list(initial), parameters, order=order)
    return prepare("optimal-control", model=model, **request).plan.problem
