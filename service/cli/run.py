"""`orbitry run`."""

import json
import sys
import warnings
from pathlib import Path
from typing import Any

from orbitry import Client, OrbitryError
from orbitry.files import read_model
from orbitry.notices import notices_of
from orbitry.progress import ProgressBar
from orbitry.results import format_of


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        raise ValueError(f"a key stands twice among {', '.join(key for key, _ in pairs)}")
    return found


def _body(request: str | None, model: Path | None, encoding: str | None) -> bytes:
    """The file's own bytes if there is no model to put in, since the service explains a faulty file best."""
    if request is None and model is None:
        raise OrbitryError("Give a request file, or - for standard input, or --model FILE.")
    body = b"{}"
    if request is not None:
        body = sys.stdin.buffer.read() if request == "-" else Path(request).read_bytes()
    if model is None:
        if request and request.lower().endswith(".ode"):
            raise OrbitryError(f"{request} is a model, not a request. Give it as --model {request}.")
        return body
    with warnings.catch_warnings(record=True) as guesses:
        warnings.simplefilter("always")
        definition = read_model(model, encoding)
    for guess in guesses:
        print(f"warning: {guess.message}", file=sys.stderr)
    try:
        return json.dumps({**json.loads(body, object_pairs_hook=_unique), "model": definition}).encode()
    except (ValueError, TypeError, RecursionError) as error:
        raise OrbitryError(f"The request is not a JSON object in UTF-8 or UTF-16: {error}.") from None


def run(
    analysis: str,
    request: str | None,
    output: Path | None,
    url: str,
    key: str | None,
    picture: list[str],
    *,
    model: Path | None = None,
    data: Path | None = None,
    encoding: str | None = None,
) -> None:
    if data and analysis != "fit":
        raise OrbitryError("Only fit takes --data. Remove it.")
    if any("=" not in option for option in picture):
        raise OrbitryError("Write --picture as NAME=VALUE, such as view=phase.")
    query = {**dict(option.split("=", 1) for option in picture), "format": format_of(output) if output else "json"}
    body, bar = _body(request, model, encoding), ProgressBar()
    # Not in a `with` block: if the service stays away for long, the job is left for it to finish.
    job = Client(url, key).submit(analysis, body, data=data, picture=query)
    try:
        job.follow(lambda share: bar.show(share, analysis))
        bar.show(1, analysis)
    except KeyboardInterrupt:
        bar.close()
        print(f"orbitry: cancelled job {job.id}", file=sys.stderr)
        raise
    finally:
        bar.close()
    response = job.download(query)
    for notice in notices_of(response):
        print(notice, file=sys.stderr)
    if output:
        output.write_bytes(response.content)
    else:
        sys.stdout.buffer.write(response.content + b"\n")
