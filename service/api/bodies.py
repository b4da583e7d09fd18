"""Reads a request's body as JSON, whatever its content type and Unicode encoding, and checks it against a schema."""

import json
import re
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, TypeVar

from fastapi import Request
from pydantic import TypeAdapter, ValidationError

from kernels.errors import InputError, pointer_to, suggestion
from service.api.json_faults import CURL_DAMAGE, syntax_fault
from service.api.problems import Refusal

T = TypeVar("T")
_MOST_FAULTS = 20
_CODE_PAGES = r"iso-8859-\d+|windows-125\d|latin-?1|cp\d+|gbk|gb2312|gb18030|big5|shift[-_]jis|euc-(?:jp|kr)|koi8-[ru]"


async def read_bytes(request: Request, limit: int) -> bytes:
    def check_length(length: int) -> None:
        if length > limit:
            detail = f"The body is over the limit of {limit:,} bytes. Send less, or have ORBITRY_MAX_BODY_BYTES raised."
            raise Refusal(413, faults=[InputError(detail)])

    if (declared := request.headers.get("content-length", "")).isdecimal():
        check_length(int(declared))
    body = bytearray()
    async for piece in request.stream():
        body += piece
        check_length(len(body))
    return bytes(body)


def _is_utf16_or_32(body: bytes) -> bool:
    return not json.detect_encoding(body).startswith("utf-8")


def _decoded(body: bytes, content_type: str) -> str:
    declared = re.search(rf"charset=\"?({_CODE_PAGES})\b", content_type, re.IGNORECASE)
    try:
        return body.decode(json.detect_encoding(body))
    except UnicodeDecodeError as error:
        if _is_utf16_or_32(body):
            raise InputError(CURL_DAMAGE) from None
        try:
            return body.decode(declared[1] if declared else "utf-8")
        except (UnicodeDecodeError, LookupError):
            raise InputError(
                f"The body is not UTF-8 or UTF-16: byte {error.start + 1} is {body[error.start : error.start + 1]!r}. "
                "Save it as UTF-8, or name its charset in Content-Type."
            ) from None


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise InputError(f"The key {key[:64]!r} stands twice in one object. Remove one.")
        found[key] = value
    return found


def parse_json(body: bytes, content_type: str = "") -> Any:
    text = _decoded(body, content_type).lstrip("\ufeff")
    try:
        value = json.loads(text, object_pairs_hook=_unique)
        if "\\ud" in text.lower():  # encoding raises ValueError on half of a surrogate pair
            json.dumps(value, ensure_ascii=False).encode()
        return _with_matlab_keys_restored(value) if re.search(r'"xEnd"|_0_"', text) else value
    except json.JSONDecodeError as error:
        # Bytes that are out of step make Chinese characters, and a cut at the first zero leaves a lone bracket.
        garbled = _is_utf16_or_32(body) and re.match(r"[\x00\u0500-\u1fff\u2200-\uffff]|$", text[error.pos :])
        raise InputError(CURL_DAMAGE) if (garbled and len(body) > 2) else syntax_fault(text, error) from None
    except RecursionError:
        raise InputError("The body is nested too deeply. Flatten it.") from None
    except InputError:
        raise
    except ValueError:
        raise InputError(
            "The body holds half of a Unicode pair, or a number of thousands of digits. Remove it."
        ) from None


def _with_matlab_keys_restored(value: Any, field: str = "") -> Any:
    """MATLAB's and Octave's jsondecode rename keys that cannot name a struct's field: `end`, and `x(0)`."""
    if isinstance(value, list):
        return [_with_matlab_keys_restored(item) for item in value]
    if not isinstance(value, dict):
        return value

    def original(key: str) -> str:
        if field in ("ranges", "estimate") and key.endswith("_0_"):
            return key.removesuffix("_0_") + "(0)"
        return "end" if (field, key) == ("time", "xEnd") else key

    return _unique([(original(key), _with_matlab_keys_restored(item, key)) for key, item in value.items()])


def validated(adapter: TypeAdapter[T], value: Any) -> T:
    try:
        return adapter.validate_python(value)
    except ValidationError as error:
        faults = error.errors(include_url=False, include_context=False)[:_MOST_FAULTS]
        raise Refusal(422, faults=[_explained(fault, adapter) for fault in faults]) from None


def _explained(fault: Mapping[str, Any], adapter: TypeAdapter[Any]) -> InputError:
    path = [part for part in fault["loc"] if not re.fullmatch(r"<[\w-]+>|\[key\]", str(part))]
    given = fault["input"]
    match fault["type"]:
        case "extra_forbidden":
            known = _fields_beside(_schema(adapter), fault["loc"])
            detail = f"There is no field '{str(path[-1])[:64]}' here. {suggestion(str(path[-1]), known)}"
        case "missing":
            detail = "This is required. Add it."
        case "model_type" | "dict_type":
            detail = "Give a JSON object, in curly brackets."
            if isinstance(given, str) and given.startswith("{"):
                detail += " This is a string: was it encoded twice?"
        case "float_parsing" | "int_parsing":
            detail = f"{given[:40]!r} is not a number. Write it like 0.5 or 1e-3."
        case _:
            detail = fault["msg"].removeprefix("Value error, ").replace("Input should be", "This must be") + "."
    return InputError(detail, pointer_to(*path))


@cache
def _schema(adapter: TypeAdapter[Any]) -> dict[str, Any]:
    return adapter.json_schema()


def _fields_beside(schema: dict[str, Any], location: tuple[str | int, ...]) -> list[str]:
    """The fields of the object that holds `location`, found by walking the JSON schema."""

    def alternatives(node: Any) -> Iterator[dict[str, Any]]:
        node = schema["$defs"][node["$ref"].rpartition("/")[2]] if "$ref" in node else node
        yield node
        for option in (*node.get("anyOf", ()), *node.get("oneOf", ())):
            yield from alternatives(option)

    nodes = list(alternatives(schema))
    for part in location[:-1]:
        if str(part).startswith("<"):
            labels = [(each.get("title"), each.get("properties", {}).get("type", {}).get("const")) for each in nodes]
            nodes = [each for each, names in zip(nodes, labels, strict=True) if str(part)[1:-1] in names] or nodes
        else:
            children = (
                each.get("items") if isinstance(part, int) else each.get("properties", {}).get(part) for each in nodes
            )
            nodes = [option for child in children if child for option in alternatives(child)]
    return [field for each in nodes for field in each.get("properties", {})]
