import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from orbitry.temporary import temporary_service
from tests.http import check_readable, connect, post
from tests.support import span

ROOT = Path(__file__).parents[1]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


def installed(package, site):
    subprocess.run([*PIP, "install", *OFFLINE, "--no-compile", "--target", site, package], check=True)
    return site


@pytest.mark.skipif(not (shutil.which("git") and (ROOT / ".git").exists()), reason="not a git checkout")
@pytest.mark.thorough
def test_installed_from_git_it_carries_every_file(tmp_path):
    site = installed(f"git+{ROOT.as_uri()}", tmp_path)
    listing = ["git", "ls-tree", "-r", "--name-only", "HEAD", "kernels", "orbitry", "service", "migrations", "examples"]
    files = subprocess.check_output(listing, cwd=ROOT, text=True).split()
    assert files
    assert [name for name in files if not ((site / name).exists() or (site / "orbitry_data" / name).exists())] == []


@pytest.mark.thorough
def test_installed_from_a_wheel_and_read_only_it_draws_a_diagram(tmp_path, monkeypatch):
    subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, ROOT], check=True)
    site = installed(next(tmp_path.glob("*.whl")), tmp_path / "site")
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
        check_readable(
            "png", post(client, "bifurcation", {"model": "covid", "axis": span("alpha", 0.95, 0.98, 8)}, format="png")
        )
        assert client.get("/v1/examples").json()["examples"]
        assert client.get("/workbench/main.js").status_code == 200
    assert sorted(site.rglob("*")) == before


def test_the_docker_context_holds_every_package():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    wheel = project["tool"]["hatch"]["build"]["targets"]["wheel"]
    included = (ROOT / ".dockerignore").read_text(encoding="utf-8").split()
    assert [name for name in (*wheel["packages"], *wheel["force-include"]) if f"!{name}" not in included] == []
