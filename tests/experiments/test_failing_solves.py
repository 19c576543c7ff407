"""A solve that fails is scored as missing, and takes nothing else down with it."""

import math

import numpy as np
import pytest

from divsbl.errors import InputError
from divsbl.experiments import checks, tuning
from divsbl.experiments.advice import Finding, advise
from divsbl.experiments.sweeps import SweepResult
from divsbl.pipelines.api import make_scene
from divsbl.pipelines.engine import Solver
from divsbl.problems.problem import Problem

LEAST_NORM = Solver.create("least-norm", {})
WAVE = np.sin(np.arange(48) / 5)


@pytest.fixture(params=[FloatingPointError, InputError])
def failing(request, monkeypatch):
    def fail(*_, **__):
        raise request.param("It failed.")

    monkeypatch.setattr(Solver, "solve", fail)
    monkeypatch.setattr(checks, "held_out_error", fail)


def test_each_kind_of_score_is_nan(failing, problem):
    scores = [
        *tuning.scores(LEAST_NORM, [{}], [tuning.Trial(problem())]),
        *checks.scene_errors(None, (make_scene(WAVE, {}), [LEAST_NORM])),
        *checks.held_out_score(None, (problem(), None)),
    ]
    assert np.isnan(scores).tolist() == [True] * 3


def test_a_score_is_the_summed_error_over_the_summed_energy():
    first_only = np.array([[1.0, 0]])
    truths = np.array([[3.0, 1], [0, 2]])
    trials = [tuning.Trial(Problem(first_only, x[:1], x)) for x in truths]
    assert list(tuning.scores(LEAST_NORM, [{}], trials)) == pytest.approx([5 / 14], abs=1e-3)


def test_advice_needs_one_point_that_never_failed():
    def sweep(errors):
        return SweepResult("", {"block_size": [2, 4]}, np.array(errors), has_truth=True)

    one_fails = sweep([[0.1, math.nan], [0.1, math.nan]])
    assert advise(one_fails, {"block_size": 2}).finding is Finding.CURRENT_IS_BEST
    with pytest.raises(InputError, match="Every point failed"):
        advise(sweep([[0.1, math.nan], [math.nan, 0.1]]), {"block_size": 2})
