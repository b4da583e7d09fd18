"""Reads a model's file, whichever editor saved it."""

import codecs
import json
import re
import warnings
from pathlib import Path
from typing import Any

from orbitry.errors import OrbitryError

# A file does not name its code page. These are Western Windows, UTF-8 with a stray byte, Greek, Japanese, Chinese,
# Korean and old Macs.
_CODE_PAGES = ("cp1252", "utf-8", "cp1253", "cp932", "gb18030", "cp949", "mac_roman")
_COMMENT = re.compile(r"[#%].*|^\s*\".*", re.MULTILINE)
# Mathematical signs, and Greek letters that are not inside a Latin word.
_MATHEMATICS = re.compile(r"[\x00-\x7f\xa0\u3000×÷·•²³¹µ–—−‘’′≤≥≠√]|(?<![A-Za-z]{2})[Α-Ωα-ω](?![a-z]{2})")


class EncodingWarning(UserWarning):
    """A file's encoding had to be guessed, and its equations depend on the guess."""


def _outside_comments(text: str) -> str:
    return _COMMENT.sub("", re.sub("\r\n?", "\n", text))


def _legacy_text(content: bytes, name: str) -> str:
    """In the first code page in which the equations read as mathematics."""
    readings = {page: content.decode(page, "replace") for page in _CODE_PAGES}
    fitting = (page for page, text in readings.items() if not _MATHEMATICS.sub("", _outside_comments(text)))
    page = next(fitting, _CODE_PAGES[0])
    for number, line in enumerate(_outside_comments(readings[page]).split("\n"), 1):
        if not line.isascii():
            advice = "If that is wrong, name its encoding, or save it as UTF-8."
            message = f"{name} is not valid Unicode. It was read as {page}, in which line {number} is {line.strip()!r}."
            warnings.warn(f"{message} {advice}", EncodingWarning, stacklevel=2)
            break
    return readings[page]


def _unicode_form(content: bytes) -> str:
    """With no byte-order mark, UTF-16 shows in the zero byte of each Latin letter, which need not come first."""
    form, even, odd = json.detect_encoding(content), content[::2].count(0), content[1::2].count(0)
    if form == "utf-8" and max(even, odd) > len(content) // 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return form


def read_text(path: Path, encoding: str | None = None) -> str:
    content = path.read_bytes()
    if encoding:
        try:
            return content.decode(codecs.lookup(encoding).name).lstrip("\ufeff")
        except (LookupError, UnicodeDecodeError) as error:
            raise OrbitryError(f"{path} cannot be read as {encoding} ({error}). Name another encoding.") from None
    try:
        text = content.decode(_unicode_form(content))
    except UnicodeDecodeError:
        text = "\0" if b"\0" in content else _legacy_text(content, path.name)
    if "\0" in text or text.startswith(("{\\rtf", "%PDF")):
        raise OrbitryError(f"{path} is not plain text. Save the model as a .txt or .ode file.")
    return text.lstrip("\ufeff").removesuffix("\x1a")  # DOS editors end a file with Ctrl-Z


def read_model(path: Path, encoding: str | None = None) -> Any:
    """A request's `model`, from an XPPAUT `.ode` file, a JSON file or any other text."""
    text = read_text(path, encoding)
    if path.suffix.lower() != ".json":
        return {"kind": "xpp" if ".ode" in map(str.lower, path.suffixes) else "text", "text": text}
    try:
        model = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise OrbitryError(f"{path} is not JSON: {error}. For equations as text, name the file .txt.") from None
    # A request, a catalogue entry and the answer of /v1/models/check all hold their model under this name.
    return model["model"] if isinstance(model, dict) and "model" in model else model
