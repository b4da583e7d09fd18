"""Whatever worked against a release must keep working. Each release adds its files here, and none is ever edited."""

import copy
import json
from pathlib import Path

import pytest

from service.cli.main import parser
from service.models.catalogue import catalogue
from service.settings import Settings

HERE = Path(__file__).parent
SCHEMAS = sorted(HERE.glob("openapi-*.json"))
_ECHOED = ("request", "model")  # a client gets back here only what it sent
_LOWER, _UPPER = (
    ("minimum", "exclusiveMinimum", "minItems", "minLength"),
    ("maximum", "exclusiveMaximum", "maxItems", "maxLength"),
)


def breaks(old, new):
    """How the OpenAPI schema `new` would break a client of `old`."""

    def branches(document, schema):
        if "$ref" in schema:
            return branches(document, document["components"]["schemas"][schema["$ref"].rpartition("/")[2]])
        options = schema.get("anyOf") or schema.get("oneOf")
        return [branch for option in options for branch in branches(document, option)] if options else [schema]

    def compare(was, now, sent, where):
        """What a client `sent` must all still be accepted. What it receives must be of a kind that it knew."""
        if (key := (id(was), id(now), sent)) not in compared:
            compared[key] = []  # schemas nest within themselves
            pairs = [[compare_one(a, b, sent, where) for b in branches(new, now)] for a in branches(old, was)]
            compared[key] = [
                fault for options in (pairs if sent else zip(*pairs, strict=True)) for fault in min(options, key=len)
            ]
        return compared[key]

    def compare_one(was, now, sent, where):
        values, allowed = (
            {*each.get("enum", ()), *([each["const"]] if "const" in each else ())} for each in (was, now)
        )
        if (
            was.get("type") != now.get("type")
            or (allowed and not values)
            or not (values <= allowed or (sent and not allowed))
        ):
            return [f"{where}: its type or values changed"] * 1000  # the worst match among a union's branches
        faults = [f"{where}: its default changed"] * (sent and was.get("default") != now.get("default"))
        for key, sign in [*((key, 1) for key in _LOWER), *((key, -1) for key in _UPPER)]:
            faults += [f"{where}: {key} is tighter"] * (
                sent and key in now and (key not in was or sign * (now[key] - was[key]) > 0)
            )
        before, after = set(was.get("required", ())), set(now.get("required", ()))
        faults += [
            f"{where}.{name}: whether it is required changed" for name in (after - before if sent else before - after)
        ]
        for name, part in was.get("properties", {}).items():
            faults += (
                compare(part, now["properties"][name], sent or name in _ECHOED, f"{where}.{name}")
                if name in now.get("properties", {})
                else [f"{where}.{name} is gone"]
            )
        for key in ("items", "additionalProperties"):
            if isinstance(was.get(key), dict) and isinstance(now.get(key), dict):
                faults += compare(was[key], now[key], sent, f"{where}[]")
        return faults

    def parts(document):
        for path, methods in document["paths"].items():
            for method, operation in methods.items():
                route = f"{method} {path}"
                for each in operation.get("parameters", ()):
                    yield f"{route} {each['in']} {each['name']}", (each["schema"], True, each.get("required"))
                for status, message in {"body": operation.get("requestBody", {}), **operation["responses"]}.items():
                    for media_type, content in message.get("content", {}).items():
                        yield f"{route} {status} {media_type}", (content.get("schema", {}), status == "body", False)

    compared, before, after = {}, dict(parts(old)), dict(parts(new))
    faults = [
        f"{where} is newly required"
        for where, part in after.items()
        if part[2]
        and not before.get(where, [0] * 3)[2]
        and any(key.startswith(" ".join(where.split()[:2]) + " ") for key in before)
    ]
    for where, (schema, sent, _) in before.items():
        faults += compare(schema, after[where][0], sent, where) if where in after else [f"{where} is gone"]
    return sorted(set(faults))


@pytest.mark.parametrize("snapshot", SCHEMAS, ids=lambda path: path.stem)
def test_the_api_breaks_no_release(client, snapshot):
    assert breaks(json.loads(snapshot.read_bytes()), client.get("/openapi.json").json()) == []


@pytest.mark.parametrize(
    ("change", "breaking"),
    [
        (lambda paths, schemas: paths.pop("/v1/jobs"), True),
        (lambda paths, schemas: paths["/v1/analyses/chart"]["post"]["parameters"].pop(), True),
        (lambda paths, schemas: schemas["GraphSpec"]["properties"].pop("rows"), True),
        (lambda paths, schemas: schemas["GraphSpec"]["properties"]["type"]["enum"].pop(), True),
        (lambda paths, schemas: schemas["Run"]["properties"].pop("ise"), True),
        (lambda paths, schemas: schemas["Run"]["properties"]["controller"].update(type="object"), True),
        (lambda paths, schemas: schemas["TrajectoryRequest"]["required"].append("every"), True),
        (lambda paths, schemas: schemas["TrajectoryRequest"]["properties"]["every"].update(maximum=9), True),
        (lambda paths, schemas: schemas["GraphSpec"]["properties"]["type"]["enum"].append("tree"), False),
        (lambda paths, schemas: schemas["Run"]["properties"].update(overshoot={"type": "number"}), False),
    ],
)
def test_the_check_tells_a_break_from_an_addition(change, breaking):
    changed = copy.deepcopy(old := json.loads(SCHEMAS[0].read_bytes()))
    change(changed["paths"], changed["components"]["schemas"])
    assert bool(breaks(old, changed)) == breaking


def test_settings_models_and_flags_are_all_still_there():
    for path in HERE.glob("names-*.json"):
        released = json.loads(path.read_bytes())
        assert set(released["settings"]) <= set(Settings.model_fields)
        assert set(released["models"]) <= set(catalogue())
        assert all(parser().parse_args(command.split()) for command in released["commands"])
