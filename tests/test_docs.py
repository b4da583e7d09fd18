"""Runs every example in the manual, a page at a time, against a real service."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from service.analyses import registry
from service.models.catalogue import catalogue
from service.settings import Settings

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RUNNERS = {
    "sh": ["bash", "-euo", "pipefail", "-c"],
    "python": [sys.executable, "-c"],
    "r": ["Rscript", "-e"],
    "julia": ["julia", "-e"],
    "matlab": ["matlab", "-batch"],
}
EXAMPLES = [
    pytest.param(language, code, id=f"{page.stem}-{number}-{language}")
    for page in PAGES
    for number, (language, code) in enumerate(
        re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
    )
    if language != "console"  # commands that install or start the service, which the other tests and CI run
    and language != "text"
]


@pytest.mark.parametrize(("language", "code"), EXAMPLES)
@pytest.mark.thorough
def test_an_example_runs(language, code, service, tmp_path):
    runner = RUNNERS[language]
    if not shutil.which(runner[0]) or (
        language == "r" and subprocess.run([*runner, "library(httr)"], capture_output=True).returncode
    ):
        pytest.skip(f"{language} or its HTTP package is not installed")
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    if language == "sh":
        orbitry = Path(sys.executable).with_name("orbitry")
        curl = 'curl() { command curl -sS --fail --noproxy "*" "$@"; }'
        code = f'{curl}; orbitry() {{ "{orbitry}" "$@" --url {service.url}; }}\n{code}'
    code = code.replace("localhost:8000", service.url.removeprefix("http://"))
    done = subprocess.run([*runner, code], cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    assert '"status":"accepted"' not in done.stdout
    assert '"status":"running"' not in done.stdout
    assert all(path.read_bytes().startswith(b"\x89PNG") for path in tmp_path.glob("*.png"))


def test_the_manual_names_every_setting_analysis_and_model():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    names = [*(f"ORBITRY_{name.upper()}" for name in Settings.model_fields), *registry(), *catalogue()]
    assert [name for name in names if f"`{name}`" not in text] == []


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page.name, target)
