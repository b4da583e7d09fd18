"""The drivers' cache only saves time, so nothing that befalls its files may stop a driver."""

import errno
import os

import numba
import pytest

from kernels.solvers.vectors import jit


def doubled(x):
    return 2 * x


def as_driver():
    return jit.driver(doubled)(4.0)


def as_callback():
    return jit.callback(doubled, numba.float64(numba.float64)).ctypes(4.0)


def full_disk(*_, **__):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "_FOLDER", str(tmp_path))
    return tmp_path


@pytest.mark.parametrize("run", [as_driver, as_callback])
@pytest.mark.parametrize("failing", ["makedirs", "replace"])
def test_a_driver_runs_on_a_full_disk(run, failing, folder, monkeypatch):
    monkeypatch.setattr(os, failing, full_disk)
    assert run() == 8
    assert not list(folder.rglob("*.nb*"))


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_driver_runs_when_its_file_was_cut_short(ending, folder):
    as_driver()
    (file,) = folder.rglob(f"*.{ending}")
    file.write_bytes(file.read_bytes()[:40])
    assert as_driver() == 8


def test_a_sound_cache_is_used():
    as_driver()
    again = jit.driver(doubled)
    assert again(4.0) == 8
    assert again.stats.cache_hits
