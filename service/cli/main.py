"""The command's arguments. Each subcommand imports what it needs only when it runs."""

import argparse
import os
import sys
from pathlib import Path

from orbitry.errors import OrbitryError
from service import __version__


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(prog="orbitry", description="Nonlinear and fractional-order dynamics over HTTP.")
    top.add_argument("--version", action="version", version=__version__)
    commands = top.add_subparsers(dest="command", required=True)

    serve = commands.add_parser("serve", help="start the service")
    serve.add_argument("--host", default="127.0.0.1")
    serve.add_argument("--port", type=int, default=8000)
    serve.add_argument("--allow-no-keys", action="store_true", help="serve other machines without ORBITRY_API_KEYS")

    run = commands.add_parser("run", help="post a request file, and save or print the result")
    run.add_argument("analysis", metavar="ANALYSIS")
    run.add_argument("request", metavar="REQUEST.json", nargs="?", help="a file, or - for standard input")
    run.add_argument("--model", type=Path, metavar="FILE", help="the model as text, an XPPAUT .ode file or JSON")
    run.add_argument("--data", type=Path, metavar="FILE", help="for fit: a CSV, TSV or XLSX file")
    run.add_argument("--encoding", metavar="NAME", help="of the model's file, such as cp1253, where it cannot be told")
    run.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="ending in .json, .csv, .npz, .png, .svg or .pdf"
    )
    run.add_argument("--url", default="http://127.0.0.1:8000")
    run.add_argument("--picture", action="append", default=[], metavar="NAME=VALUE", help="such as view=phase")

    reproduce = commands.add_parser("reproduce", help="recompute the three papers, and write a report")
    reproduce.add_argument("-o", "--output", type=Path, default=Path("report"), metavar="DIR")
    reproduce.add_argument("--url", help="by default, a temporary service is started")
    for client in (run, reproduce):
        client.add_argument("--key", default=os.environ.get("ORBITRY_API_KEY"), help="by default, $ORBITRY_API_KEY")
    return top


def main() -> None:
    options = parser().parse_args()
    try:
        if options.command == "serve":
            from service.cli.serve import serve

            serve(options.host, options.port, options.allow_no_keys)
        elif options.command == "run":
            from service.cli.run import run

            files = {"model": options.model, "data": options.data, "encoding": options.encoding}
            run(options.analysis, options.request, options.output, options.url, options.key, options.picture, **files)
        else:
            from service.cli.reproduce import reproduce

            reproduce(options.output, options.url, options.key)
    except (OrbitryError, OSError) as error:
        sys.exit(f"orbitry: {error}")
    except KeyboardInterrupt:
        print("orbitry: interrupted", file=sys.stderr)
        sys.exit(130)
