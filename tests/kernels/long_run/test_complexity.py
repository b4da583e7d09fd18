import numpy as np
import pytest

from kernels.long_run.complexity import spectral_entropy, zero_one


def test_the_zero_one_test_against_its_definition():
    series = np.random.default_rng(1).normal(size=3000) + 8 * np.sin(np.arange(3000) * 0.3)
    steps, lags, found = np.arange(len(series)), np.arange(1, 300), []
    for c in np.linspace(0.7, 2.4, 15):
        path = np.cumsum((series - series.mean()) * np.exp(1j * c * steps))
        found.append(np.corrcoef(lags, [np.mean(np.abs(path[n:] - path[:-n]) ** 2) for n in lags])[0, 1])
    assert zero_one(series) == pytest.approx(np.median(found), abs=0.03)


def test_the_entropy_of_equal_lines_is_the_log_of_their_number():
    lines = np.cos(2 * np.pi * np.outer([3, 10, 41, 77], np.arange(512)) / 512)
    assert spectral_entropy(lines[0]) == pytest.approx(0, abs=1e-12)
    assert spectral_entropy(lines.sum(axis=0)) == pytest.approx(np.log(4) / np.log(256))
