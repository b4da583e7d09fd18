"""Whatever worked against a release must keep working. Each release adds its files here, and none is ever edited."""

import json
import re
from pathlib import Path

import orjson
import pytest

from service.cli.main import parser
from service.models.catalogue import catalogue
from service.settings import Settings

HERE = Path(__file__).parent
SCHEMAS = {path.stem.removeprefix("openapi-"): json.loads(path.read_bytes()) for path in sorted(HERE.glob("openapi-*"))}

# By release: the differences that break none of its clients, each with the reason. They are all forms of a request's
# field that it did not take, in the echoed `request`. test_stored.py shows that its own requests are echoed as before.
EXCEPTIONS = {
    "1.0.0": {
        r"\w+(Request|Model)\.(parameters|initial)\[\] may also be string": "Only a formula's sender gets it back.",
        r"\w+(Request|Model)\.(model|master|plant|base|drive|node) may also be kind=(text|xpp)": (
            "Only the sender of a model as text gets it back so."
        ),
        r"Control\w+\.controller(s\[\])? may also be type=(delayed-feedback|hybrid|pole-placement)": (
            "These come back only if they were asked for, or as the defaults for a map, which 1.0 refused."
        ),
        r"TypedModel\.order may also be array": "Only the sender of a list of orders gets one back.",
    },
}

_LOWER_BOUNDS = ("minimum", "exclusiveMinimum", "minItems", "minLength", "minProperties", "ge", "gt")
_UPPER_BOUNDS = ("maximum", "exclusiveMaximum", "maxItems", "maxLength", "maxProperties", "le", "lt")


def forms(document, schema, name):
    """The alternatives of a union, each with the name of its component if it is one."""
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        return forms(document, document["components"]["schemas"][name], name)
    options = schema.get("anyOf") or schema.get("oneOf")
    return [form for option in options for form in forms(document, option, name)] if options else [(name, schema)]


def values(schema):
    return {schema["const"]} if "const" in schema else set(schema.get("enum", ()))


def tags(schema):
    """What tells an object from the others of its union, such as kind=network."""
    return {f"{key}={value}" for key in ("kind", "type") for value in values(schema.get("properties", {}).get(key, {}))}


def are_one_form(was, now):
    both_tagged = tags(was) and tags(now)
    return was.get("type") == now.get("type") and not (both_tagged and tags(was).isdisjoint(tags(now)))


def label(schema):
    return ", ".join(sorted(tags(schema))) or schema.get("type", "anything")


def newly_refused(was, now):
    """Of what a client sends."""
    if values(now) and not (values(was) and values(was) <= values(now)):
        yield "takes fewer values"
    for key in _LOWER_BOUNDS:
        if key in now and (key not in was or now[key] > was[key]):
            yield f"has a higher {key}"
    for key in _UPPER_BOUNDS:
        if key in now and (key not in was or now[key] < was[key]):
            yield f"has a lower {key}"
    for key in ("pattern", "multipleOf", "propertyNames"):
        if key in now and now[key] != was.get(key):
            yield f"has a new {key}"
    if now.get("additionalProperties") is False and was.get("additionalProperties") is not False:
        yield "refuses other fields"
    for field in set(now.get("required", ())) - set(was.get("required", ())):
        yield f"requires {field}"


def newly_given(was, now):
    """Of what a client receives. An enumeration may grow, as the manual says."""
    if bool(values(was)) != bool(values(now)) or not values(was) <= values(now):
        yield "has other values"
    for field in set(was.get("required", ())) - set(now.get("required", ())):
        yield f"may lack {field}"


class Comparison:
    """Of what a client sends, all of which must still be taken, or of what it receives, which it must still know."""

    def __init__(self, old, new, sent):
        self.old, self.new, self.sent, self.done = old, new, sent, {}

    def unions(self, was, now, where):
        before, after = forms(self.old, was, where), forms(self.new, now, where)
        found = set()
        if self.sent and was.get("default") != now.get("default"):
            found.add(f"{where} has another default")
        if self.sent:
            for name, form in before:
                matches = [self.form(form, other, name) for _, other in after if are_one_form(form, other)]
                found |= min(matches, key=len, default={f"{where} may no longer be {label(form)}"})
        else:
            for _, other in after:
                matches = [self.form(form, other, name) for name, form in before if are_one_form(form, other)]
                found |= min(matches, key=len, default={f"{where} may also be {label(other)}"})
        return found

    def form(self, was, now, where):
        if (key := (id(was), id(now))) not in self.done:
            self.done[key] = set()  # schemas nest within themselves
            self.done[key] = {f"{where} {fault}" for fault in (newly_refused if self.sent else newly_given)(was, now)}
            self.done[key] |= self.members(was, now, where)
        return self.done[key]

    def members(self, was, now, where):
        found = set()
        for field, schema in was.get("properties", {}).items():
            if field in now.get("properties", {}):
                found |= self.unions(schema, now["properties"][field], f"{where}.{field}")
            else:
                found.add(f"{where}.{field} is gone")
        for key in ("items", "additionalProperties"):
            if isinstance(was.get(key), dict) and isinstance(now.get(key), dict):
                found |= self.unions(was[key], now[key], f"{where}[]")
        for index, pair in enumerate(zip(was.get("prefixItems", ()), now.get("prefixItems", ()), strict=False)):
            found |= self.unions(*pair, f"{where}[{index}]")
        return found


def operations(document):
    return {f"{method} {path}": each for path, methods in document["paths"].items() for method, each in methods.items()}


def contents(message, prefix):
    return {f"{prefix} {kind}": each.get("schema", {}) for kind, each in message.get("content", {}).items()}


def inputs(operation):
    parameters = {f"{each['in']} {each['name']}": each["schema"] for each in operation.get("parameters", ())}
    return parameters | contents(operation.get("requestBody", {}), "body")


def outputs(operation):
    answers = operation["responses"].items()
    return {name: schema for status, answer in answers for name, schema in contents(answer, status).items()}


def required(operation):
    return {each["name"] for each in operation.get("parameters", ()) if each.get("required")}


def breaks(old, new):
    """How the OpenAPI schema `new` would break a client of `old`."""
    sent, received = Comparison(old, new, sent=True), Comparison(old, new, sent=False)
    # Only a feature that the release knew can be newly refused.
    features = values(old["components"]["schemas"]["TypedModel"]["properties"]["kind"])
    features.update(*(each.get("x-refuses", ()) for each in operations(old).values()))
    found = set()
    for route, was in operations(old).items():
        if (now := operations(new).get(route)) is None:
            found.add(f"{route} is gone")
            continue
        found |= {f"{route} requires {name}" for name in required(now) - required(was)}
        if "x-refuses" in was:
            found |= {f"{route} refuses {each}" for each in features & (set(now["x-refuses"]) - set(was["x-refuses"]))}
        for comparison, parts in ((sent, inputs), (received, outputs)):
            for name, schema in parts(was).items():
                where, schema_now = f"{route} {name}", parts(now).get(name)
                found |= {f"{where} is gone"} if schema_now is None else comparison.unions(schema, schema_now, where)
    return found


def unexcused(release, faults):
    return sorted(each for each in faults if not any(re.fullmatch(one, each) for one in EXCEPTIONS.get(release, ())))


@pytest.fixture(scope="module")
def current(client):
    return client.get("/openapi.json").json()


@pytest.mark.parametrize("release", SCHEMAS)
def test_the_api_breaks_no_release(current, release):
    assert unexcused(release, breaks(SCHEMAS[release], current)) == []


@pytest.mark.parametrize("release", EXCEPTIONS)
def test_every_exception_is_needed(current, release):
    found = breaks(SCHEMAS[release], current)
    assert [one for one in EXCEPTIONS[release] if not any(re.fullmatch(one, each) for each in found)] == []


def field(schemas, path):
    component, name = path.split(".")
    return schemas[component]["properties"][name]


def chart(paths):
    return paths["/v1/analyses/chart"]["post"]


def changed(document, change):
    document = orjson.loads(orjson.dumps(document))
    change(document["paths"], document["components"]["schemas"])
    return document


BREAKS = {
    "get /v1/jobs is gone": lambda paths, _: paths.pop("/v1/jobs"),
    "header Idempotency-Key is gone": lambda paths, _: chart(paths)["parameters"].pop(),
    "chart requires format": lambda paths, _: chart(paths)["parameters"][0].update(required=True),
    "200 text/csv is gone": lambda paths, _: chart(paths)["responses"]["200"]["content"].pop("text/csv"),
    "GraphSpec.rows is gone": lambda _, schemas: schemas["GraphSpec"]["properties"].pop("rows"),
    "GraphSpec.type takes fewer values": lambda _, schemas: field(schemas, "GraphSpec.type")["enum"].pop(),
    "Run.ise is gone": lambda _, schemas: schemas["Run"]["properties"].pop("ise"),
    "Run may lack ise": lambda _, schemas: schemas["Run"]["required"].remove("ise"),
    "Run.controller may also be object": lambda _, schemas: field(schemas, "Run.controller").update(type="object"),
    "JobStatus.status has other values": lambda _, schemas: field(schemas, "JobStatus.status").pop("enum"),
    "TrajectoryRequest requires every": lambda _, schemas: schemas["TrajectoryRequest"]["required"].append("every"),
    "every has a lower maximum": lambda _, schemas: field(schemas, "TrajectoryRequest.every").update(maximum=9),
    "every has another default": lambda _, schemas: field(schemas, "TrajectoryRequest.every").update(default=9),
    "base may no longer be string": lambda _, schemas: field(schemas, "DiscretizedModel.base")["oneOf"].pop(0),
    # The echoed request is an answer too, however deep the change lies.
    "TypedModel may lack equations": lambda _, schemas: schemas["TypedModel"]["required"].remove("equations"),
    "ChartRequest may lack axes": lambda _, schemas: schemas["ChartRequest"]["required"].remove("axes"),
    "equations[] may also be number": lambda _, schemas: field(schemas, "TypedModel.equations").update(
        additionalProperties={"anyOf": [{"type": "string"}, {"type": "number"}]}
    ),
}
ADDITIONS = {
    "a value to send": lambda _, schemas: field(schemas, "GraphSpec.type")["enum"].append("tree"),
    "a value to receive": lambda _, schemas: field(schemas, "JobStatus.status")["enum"].append("paused"),
    "a field": lambda _, schemas: schemas["Run"]["properties"].update(overshoot={"type": "number"}),
    "a route": lambda paths, _: paths.update({"/v1/analyses/novel": {"post": chart(paths)}}),
}


@pytest.mark.parametrize("release", SCHEMAS)
@pytest.mark.parametrize("fault", BREAKS)
def test_a_break_is_found_and_no_exception_hides_it(current, release, fault):
    found = unexcused(release, breaks(SCHEMAS[release], changed(current, BREAKS[fault])))
    assert any(each.endswith(fault) for each in found), found


@pytest.mark.parametrize("addition", ADDITIONS)
def test_an_addition_is_no_break(current, addition):
    assert breaks(current, changed(current, ADDITIONS[addition])) == set()


def test_an_analysis_may_newly_refuse_only_a_new_feature(current):
    refusing = changed(current, lambda paths, _: chart(paths)["x-refuses"].update(map="No.", novel="No."))
    assert breaks(current, refusing) == {"post /v1/analyses/chart refuses map"}


def test_settings_models_and_flags_are_all_still_there():
    for path in HERE.glob("names-*.json"):
        released = json.loads(path.read_bytes())
        assert set(released["settings"]) <= set(Settings.model_fields)
        assert set(released["models"]) <= set(catalogue())
        assert all(parser().parse_args(command.split()) for command in released["commands"])
