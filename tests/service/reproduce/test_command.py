"""`orbitry reproduce` in full, as a user runs it."""

import html
import re
import subprocess
import sys
from pathlib import Path

import pytest

from service.examples import examples


@pytest.mark.thorough
@pytest.mark.long
def test_reproduce(tmp_path):
    command = [Path(sys.executable).with_name("orbitry"), "reproduce", "-o", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, timeout=2400)
    assert done.returncode == 0, done.stderr
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert page.count('src="data:image/png') == page.count("src=") == len(examples())
    assert page.count("step is too large") == 1  # the cancer run that meets a pole, as its note says
    rows = re.findall(r'<tr><td>([^<]*)</td><td>([^<]*)</td><td>[^<]*</td><td><b class="(\w+)"(.*?)</tr>', page)
    verdicts = {(source, html.unescape(claim)): verdict for source, claim, verdict, _ in rows}
    assert verdicts["Fig. 2", "There is a Neimark-Sacker point at r = 2.29504."] == "agrees"
    assert verdicts["Fig. 5", "s = 0.99995 does not synchronise."] == "conclusion"
    assert verdicts["Table 2, M0", "The orbit is chaotic."] == "conclusion"
    assert verdicts["Table 2, M0", "The equilibria are the 3 listed."] == "unlisted"
    assert verdicts["Table 2, M0", "Its leading eigenvalue has the real part -2.8296."] == "misprint"
    assert "unexplained" not in verdicts.values()
    assert all(">reason " in links for *_, verdict, links in rows if verdict != "agrees")
    assert set(re.findall('href="#(.*?)"', page)) <= set(re.findall('id="(.*?)"', page))
