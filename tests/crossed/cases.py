"""Seeded choices of a kind and a few features. `ORBITRY_TEST_SEED=7 pytest tests/crossed` tries other models."""

import os
import random
from dataclasses import dataclass, replace

import pytest

from tests.crossed.features import FEATURES, KINDS, epidemic

SEED = os.environ.get("ORBITRY_TEST_SEED", "0")
UNSTEADY = "time events state_jumps"  # without these traits, a model has equilibria and an R0
_MOST_FEATURES = 4


@dataclass(frozen=True)
class Case:
    kind: str
    features: tuple
    seed: str

    def random(self, purpose):
        """Each purpose has a stream of its own, so that leaving out one feature changes no other."""
        return random.Random(f"{self.seed}/{purpose}")

    def _draw(self, purpose):
        stream = self.random(purpose)
        return lambda low, high: round(stream.uniform(low, high), 5)

    def model(self):
        model = epidemic(self.kind, self._draw("epidemic"))
        for name, feature in FEATURES.items():
            if name in self.features:
                feature.change(model, self._draw(name))
        return model

    def has(self, *traits):
        return any(FEATURES[name].traits.intersection(traits) for name in self.features)

    def without(self, feature):
        return replace(self, features=tuple(name for name in self.features if name != feature))


def cases(purpose, count, *, quick=2, kinds=KINDS, always=(), without="", most=_MOST_FEATURES):
    """Parameters for a test, of which the first `quick` are in the quick suite.

    Each case has one of the features in `always`, if any are given, and none with a trait in `without`. The others take
    turns to lead, so that all appear in a long enough list, and each is joined by a few that suit it.
    """
    stream = random.Random(f"{SEED}/{purpose}")
    allowed = [name for name, feature in FEATURES.items() if feature.traits.isdisjoint(without.split())]
    leads = [[name] for name in allowed if name not in always]
    if always:
        leads = [[lead, name] for (lead,) in leads for name in always if FEATURES[name].suits(FEATURES[lead])]
    leads = [chosen for chosen in leads if _common_kinds(chosen, kinds)]
    stream.shuffle(leads)
    for index in range(count):
        chosen = list(leads[index % len(leads)])
        kind = stream.choice(_common_kinds(chosen, kinds))
        for name in stream.sample(allowed, len(allowed)):
            suits = all(FEATURES[name].suits(FEATURES[other]) for other in chosen)
            if len(chosen) < most and name not in chosen and kind in FEATURES[name].kinds and suits:
                chosen.append(name)
        marks = [pytest.mark.thorough] if index >= quick else []
        case = Case(kind, tuple(chosen), f"{SEED}/{purpose}/{index}")
        yield pytest.param(case, id="-".join([str(index), kind, *chosen]), marks=marks)


def _common_kinds(features, kinds):
    return [kind for kind in kinds if all(kind in FEATURES[name].kinds for name in features)]


def steady_or_not(purpose, count, without="", **choice):
    """Few models are steady by chance, so a third of these are made so."""
    steady = cases(f"steady {purpose}", count // 3, quick=0, without=f"{without} {UNSTEADY}", **choice)
    return [*cases(purpose, count - count // 3, quick=1, without=without, **choice), *steady]
