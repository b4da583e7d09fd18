import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from service.cli.temporary import temporary_service
from tests.http import check_readable, connect, post
from tests.support import span

ROOT = Path(__file__).parents[1]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_elsewhere_and_read_only_it_draws_a_diagram(source, tmp_path, monkeypatch):
    if source == "wheel":
        subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, ROOT], check=True)
    elif not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("not a git checkout")
    package, site = next(tmp_path.glob("*.whl"), f"git+{ROOT.as_uri()}"), tmp_path / "site"
    subprocess.run([*PIP, "install", *OFFLINE, "--no-compile", "--target", site, package], check=True)
    before = sorted(site.rglob("*"))
    for path in before:
        path.chmod(0o555)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(site))
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")  # root could write all the same, so the listing is compared
    found = subprocess.check_output(
        [sys.executable, "-c", "from service.resources import folder; print(folder('migrations'))"]
    )
    assert os.fsdecode(found).startswith(str(site))
    with temporary_service() as service, connect(service) as client:
        check_readable("png", post(client, "bifurcation", {"model": "logistic", "axis": span("r", 3, 4)}, format="png"))
        assert client.get("/v1/examples").json()["examples"]
        assert client.get("/workbench/main.js").status_code == 200
    assert sorted(site.rglob("*")) == before
