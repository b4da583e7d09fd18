"""Reads a multipart form: the part `request` is the JSON body, and each other part is a file for one of its fields."""

from collections.abc import Callable, Mapping
from typing import Any

from python_multipart.exceptions import FormParserError
from python_multipart.multipart import Field, File, FormParser, parse_options_header

from kernels.errors import InputError, pointer_to
from service.api.bodies import parse_json

# By field: what turns a file, given the rest of the request, into the field's value. A schema lists them as `uploads`.
Uploads = Mapping[str, Callable[[bytes, dict[str, Any]], Any]]


def is_form(body: bytes, content_type: str) -> bool:
    """JSON is read as JSON whatever it is labelled."""
    return content_type.lower().startswith("multipart/form-data") and body.lstrip().startswith(b"--")


def parse_form(body: bytes, content_type: str, uploads: Uploads) -> Any:
    parts = _parts(body, content_type)
    usage = " ".join(["-F request=@request.json", *(f"-F {field}=@FILE" for field in uploads)])
    if unknown := parts.keys() - {"request", *uploads}:
        raise InputError(f"This analysis takes no part '{min(unknown)[:64]}' in a form. Send: curl {usage}")
    if "request" not in parts:
        raise InputError(f"The form has no part 'request', which holds the JSON. Send: curl {usage}")
    request = parse_json(parts.pop("request"))
    if not isinstance(request, dict):
        raise InputError("The part 'request' must be a JSON object, in curly brackets.")
    for name, content in parts.items():
        if request.get(name) is not None:
            raise InputError("This is given both in the request and as a file. Remove one.", pointer_to(name))
        request[name] = uploads[name](content, request)
    return request


def _parts(body: bytes, content_type: str) -> dict[str, bytes]:
    """Each part's bytes. Text is not decoded here, because a part seldom says how truly."""
    parts: dict[str, bytes] = {}
    ended: list[bool] = []

    def add(name: bytes | None, content: bytes) -> None:
        if (key := (name or b"").decode(errors="replace")) in parts:
            raise InputError(f"The form has two parts named '{key[:64]}'. Remove one.")
        parts[key] = content

    def add_field(field: Field) -> None:
        add(field.field_name, field.value or b"")

    def add_file(file: File) -> None:
        file.file_object.seek(0)
        add(file.field_name, file.file_object.read())

    try:
        parser = FormParser(
            "multipart/form-data",
            add_field,
            add_file,
            lambda: ended.append(True),
            parse_options_header(content_type)[1].get(b"boundary"),
            config={"MAX_MEMORY_FILE_SIZE": len(body), "MAX_FIELD_SIZE": len(body)},
        )
        parser.write(body)
        parser.finalize()
    except FormParserError as error:
        raise InputError(
            f"The form cannot be read ({error}). Let the client set Content-Type, which names the form's boundary."
        ) from None
    if not ended:
        raise InputError("The form is cut short, before its last boundary. Send it again.")
    return parts
