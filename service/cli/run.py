"""`orbitry run`."""

import json
import sys
from pathlib import Path

from service.cli.client import Client, ProgressBar
from service.cli.main import Failure


def run(analysis: str, request: str, output: Path | None, url: str, key: str | None, picture: list[str]) -> None:
    body = sys.stdin.buffer.read() if request == "-" else Path(request).read_bytes()
    format_name = output.suffix[1:].lower() if output else "json"
    if output and not output.parent.is_dir():
        raise Failure(f"There is no folder {output.parent}. Make it first.")
    if any("=" not in option for option in picture):
        raise Failure("Write --picture as NAME=VALUE, such as view=phase.")
    query = {**dict(option.split("=", 1) for option in picture), "format": format_name}
    client, bar = Client(url, key), ProgressBar()
    try:
        job = client.submit(analysis, body, query)
        client.follow(job, lambda share: bar.show(share, analysis))
        bar.show(1, analysis)
    except KeyboardInterrupt:
        bar.close()
        client.cancel_unfinished()
        raise
    bar.close()
    response = client.result(job, query)
    warnings = (
        response.json()["warnings"] if format_name == "json" else json.loads(response.headers["orbitry-warnings"])
    )
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    if output:
        output.write_bytes(response.content)
    else:
        sys.stdout.buffer.write(response.content + b"\n")
