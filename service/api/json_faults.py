"""Names the cause when a body is not the JSON that its author meant."""

import json
import re

from kernels.errors import InputError

CURL_DAMAGE = (
    "The body is UTF-16 with bytes missing: curl -d drops a file's zero bytes and line ends. "
    "Send it with --data-binary @FILE, or save it as UTF-8."
)
_LITERALS = {"true": "true", "false": "false", "none": "null", "null": "null", "nothing": "null"}
_NUMBER = re.compile(r"[-+−]?(\d+\.?\d*|\.\d+)([eEdD][-+−]?\d+)?")


def syntax_fault(text: str, error: json.JSONDecodeError) -> InputError:
    where = f"line {error.lineno}, column {error.colno}"
    return InputError(f"The body is not JSON: {error.msg.removesuffix(' at')} at {where}. {_hint(text, error)}")


def _hint(text: str, error: json.JSONDecodeError) -> str:
    rest = text[error.pos : error.pos + 200]
    if text == "{":
        return f"It ends after its first bracket. {CURL_DAMAGE.replace('The body is', 'It may be')}"
    if not text.strip():
        return 'The body is empty. Send an object such as {"model": "logistic"}.'
    if text.startswith(("@", "--", "%7B")) or re.fullmatch(r"[\w./\\:~ -]+\.json\s*", text[:300]):
        return "Send the JSON itself rather than a form or a file's name: curl -d @request.json."
    if rest.startswith(("`", "~~~")) or (error.pos == 0 and "```" in text):
        return "It has a Markdown fence (```). Send only what lies between the fences."
    if error.msg.startswith("Invalid \\"):
        command = re.search(r"\\[A-Za-z]*", text[max(0, error.pos - 1) : error.pos + 30])
        written = command[0] if command else "\\"
        return f"In a JSON string a backslash starts an escape, so write {written} as \\{written}."
    if error.msg.startswith("Invalid control"):
        return r"A JSON string cannot hold a line break or a tab as it is. Write \n or \t, or close the string."
    if error.msg.startswith("Unterminated"):
        return "Close the string. If it has a prime (x'), that ended the shell's quotes: send a file with -d @file."
    if rest.startswith(tuple("“”‘’'")):
        return 'Use straight double quotes: "name".'
    if remedy := _unquoted_value(text, error.pos):
        return remedy
    if rest.startswith(("/", "#", "%")):
        return "JSON has no comments."
    if "trailing comma" in error.msg or (rest.startswith(("}", "]")) and text[: error.pos].rstrip().endswith(",")):
        return "Remove the comma before the closing bracket."
    if not rest.strip() or rest.startswith(("}", "]")):
        return "A value or a bracket is missing, or the brackets do not match."
    if '"' not in text:
        return "Put names and text in double quotes. A Windows shell may have removed them: send a file with -d @file."
    return "Check the commas there, and that names and text are in double quotes."


def _unquoted_value(text: str, position: int) -> str | None:
    """The remedy, if the fault lies in a value that is not a string."""
    start = max(text.rfind(mark, 0, position) for mark in ':[,"{}]') + 1
    if text[start - 1 : start] not in (":", "[", ",") or '"' not in text:
        return None
    found = re.match(r'\s*((?:[^,}\]\n"#/]|/(?![/*]))*)(.?)', text[start : start + 200])
    if not found or not (value := found[1].strip()) or ":" in value or position >= start + found.end(1):
        return None
    if value.lower() in _LITERALS:
        return f"JSON spells {value} as {_LITERALS[value.lower()]}."
    if _NUMBER.fullmatch(value):
        if text[start - 1] == "," and text[start - 2 : start - 1].isdigit() and text[start].isdigit():
            return "A JSON number has a decimal point, not a comma: write 0.5."
        number = float(value.replace("−", "-").lower().replace("d", "e"))
        return f"JSON does not allow a number written as {value}. Write {number:.15g}."
    if re.fullmatch(r"[-\d.eE]+(\s+[-\d.eE]+)+", value):
        return "Separate the numbers with commas."
    return f'{value[:60]} is not a JSON number. Put an expression or a name in quotes, as "{value[:60]}".'
