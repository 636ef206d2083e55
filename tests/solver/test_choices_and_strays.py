"""Two corners of the solver: a choice by a constant, and a solve that cannot keep to its leader's steps."""

import subprocess
import sys

import numpy as np
import pytest

from tests.laboratory import decay, predicted
from tests.support import ROOT


def test_a_condition_may_choose_between_two_rates():
    text = decay(k='rate = "choose(lit - 0.5, 0.3 * A, 0.1 * A)"', tables='[conditions]\nlit = ""')
    assert predicted(text, {"time (min)": 2, "lit": [0, 1]}) == pytest.approx(np.exp([-0.2, -0.6]))


_STRAY = """
import numpy as np
from hgkinetics import load_mechanism
from hgkinetics.solver import Simulator
from tests.support import conditions

reactions = [{"equation": "A + B => 2 B", "k": {"min": 1e-9, "max": 9}}, {"equation": "B =>", "k": 1}]
model = load_mechanism({"measured": {"species": ["B"]}, "initial": {"A": 1, "B": 1e-12}, "reactions": reactions})
sets = np.array([model.vector({"k1": k, "k2": 1, "A_0": 1, "B_0": 1e-12}) for k in (1e-9, 9)])
simulator = Simulator(model, conditions(model, [5.0], A=1, B=1e-12))
print(simulator.predict_nearby(sets, 1, 1e-6)[0][1, 0, 0], simulator.predict(sets, 1e-9)[1, 0, 0])
"""


def test_a_follower_that_sees_growth_which_its_leader_did_not_comes_to_an_end():
    """Compiled code cannot be interrupted, so it runs in a process of its own."""
    followed, alone = map(
        float, subprocess.check_output([sys.executable, "-c", _STRAY], cwd=ROOT, timeout=60).split()
    )
    assert followed == pytest.approx(alone, rel=1e-4)
