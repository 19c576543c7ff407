"""A plain function is a method: in `solve`, in workers, and from a file or a package."""

import functools
import os
import pickle
import subprocess
import sys
from importlib import metadata

import numpy as np
import pytest

import divsbl
from divsbl.execution.workers import start_pool
from divsbl.pipelines.engine import Solver
from divsbl.solvers import plugins
from divsbl.solvers.diagnosis.held_out import held_out_error
from divsbl.solvers.options import Options
from divsbl.solvers.registry import REGISTRY, Method, find
from divsbl.solvers.user_code import _reached

PHI, Y = 7 * np.random.default_rng(0).standard_normal((6, 9)), np.array([5.0, 0, 0, 2, 1, 3])


def spying(seen):
    def mine(phi, y, *, block_size, lam=1, weights=None, **others):
        seen.update(locals(), phi=phi.copy())
        phi *= 0
        return np.ones((phi.shape[1], 1))

    return mine


def test_it_gets_the_callers_problem_and_only_what_it_names():
    seen, phi, weights = {}, np.vstack([PHI[:5], np.zeros(9)]), np.arange(9)
    result = divsbl.solve(
        phi, Y, spying(seen), block_size=3, lam=0.5, weights=weights, noise_std=2, max_iter=4
    )
    assert np.array_equal(seen["phi"], phi) and np.array_equal(seen["y"], Y) and phi.any()
    assert (seen["block_size"], seen["lam"], seen["others"]) == (3, 0.5, {})
    assert seen["weights"] is weights
    assert (result.mean.tolist(), result.method, result.noise_std) == ([1] * 9, "mine", 2)
    with pytest.raises(divsbl.InputError, match="Did you mean 'lam'"):
        divsbl.solve(phi, Y, spying(seen), lamm=2)


@pytest.mark.parametrize("asked", [1, 4, 8])
def test_the_block_size_is_the_one_asked_for(asked):
    def plain(phi, y, block_size=4):
        return np.full(phi.shape[1], block_size)

    def as_in_the_docs(model, options, monitor):
        return divsbl.Result(model.zeros(), 0, n_iter=options.block_size, converged=True)

    REGISTRY["recipe"] = Method("Recipe", "", Options, as_in_the_docs)
    assert divsbl.reconstruct(Y, plain, block_size=asked).estimate[0] == asked
    assert divsbl.reconstruct(Y, "recipe", block_size=asked).metrics["rounds"] == asked
    assert divsbl.solve(PHI, Y, plain).mean[0] == 4


def test_an_offset_and_held_out_errors_work_as_for_least_norm():
    mine, ours = (
        divsbl.solve(PHI, Y, method, intercept=True, standardize=True)
        for method in (lambda phi, y: np.linalg.pinv(phi) @ y, "least-norm")
    )
    assert (*mine.mean, mine.intercept) == pytest.approx((*ours.mean, ours.intercept))
    mine = pickle.loads(pickle.dumps(mine))
    assert held_out_error(PHI, Y, mine) == pytest.approx(held_out_error(PHI, Y, ours))


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda phi, y: 1 / 0, "failed: ZeroDivisionError"),
        (lambda phi, y: y, r"shape \(6,\).*\(9,\)"),
        (lambda phi, y: np.full(9, np.nan), "NaN"),
        (lambda phi, y: None, "NoneType"),
        (lambda phi, y: (np.zeros(9), {}), "tuple"),
        (lambda phi, y: divsbl.Result(np.zeros(9), 0, 1, True, std=y), "a std of shape"),
    ],
)
def test_a_bad_answer_is_reported_under_its_name(function, words):
    divsbl.register_method("My method", function)
    with pytest.raises(divsbl.InputError, match=f"^My method.*{words}"):
        divsbl.solve(PHI, Y, "My method")


@pytest.mark.parametrize(
    ("name", "function", "words"),
    [("bsbl", max, "built-in"), ("a,b", max, "letters"), ("a", lambda y: y, "first two")],
)
def test_what_cannot_be_a_method_is_refused(name, function, words):
    with pytest.raises(divsbl.InputError, match=words):
        divsbl.register_method(name, function)


def notebook(source):
    cell = {"__name__": "__main__"}
    exec(source, cell)
    return cell["mine"]


CELL = """
import os, numpy as np
LEVEL = 0.25
def helper(n): return np.zeros(n) + LEVEL
def mine(phi, y, lam=1):
    import divsbl
    return divsbl.Result(helper(phi.shape[1]) * lam, 0, os.getpid(), True)
"""


@pytest.mark.parametrize("edit", [("0.25", "0.5"), ("+ LEVEL", "- LEVEL"), ("lam=1", "lam=2")])
def test_its_code_is_part_of_the_key(edit):
    first, again, edited = (
        find(notebook(source)).code for source in (CELL, "\n" + CELL, CELL.replace(*edit))
    )
    assert first == again != edited
    assert first in repr(Solver.create(notebook(CELL), {}))
    assert len({find(functools.partial(notebook(CELL), lam=k)).code for k in (1, 2)}) == 2


HOLDERS = [
    "Lasso(alpha=7)",
    "sparse.csr_array([[7.0, 0]])",
    "pd.DataFrame({'weight': [7]})",
    "pd.Series([7])",
    "pd.Series(['a7', None])",
    "pd.DataFrame({'a': 1}, pd.date_range('2007', periods=3, tz='UTC'))",
    "sparse.lil_array([[7.0, 0]])",
    "sparse.dok_array([[7.0, 0]])",
    "[1, 'a', 0.7]",
    "reduce(lambda inner, _: SimpleNamespace(inner=inner), range(2000), 7)",
    "range(7)",
    "Path('7.npy')",
    "np.array([7], object)",
    "np.vectorize(lambda v: 7 * v)",
    "type('Own', (), {'_level': 7})()",
    "type('Own', (), {'level': property(lambda self: 7)})()",
]
HOLDING = """
import logging, threading, numpy as np, pandas as pd
from functools import reduce
from os import environ
from pathlib import Path
from types import SimpleNamespace
from scipy import sparse, stats
from sklearn.linear_model import Lasso
HELD = %s
OTHERS = np.random.default_rng(), np.random.rand, logging.getLogger(), threading.Lock(), stats.norm
OTHERS += environ, np.random.SeedSequence(), np.random.PCG64()
def mine(phi, y): return HELD, OTHERS
"""


@pytest.mark.parametrize("held", HOLDERS)
def test_the_objects_that_it_names_are_part_of_the_key(held):
    first, again, edited = (
        find(notebook(HOLDING % text)).code for text in (held, held, held.replace("7", "8"))
    )
    assert first == again != edited


def test_the_key_is_the_same_in_every_process():
    program = HOLDING % ", ".join(HOLDERS)
    program += "import os; environ['JOB'] = str(os.getpid())\n"
    program += "from divsbl.solvers.registry import find; print(find(mine).code)"
    first, again = (subprocess.check_output([sys.executable, "-c", program]) for _ in range(2))
    assert first == again


@pytest.mark.parametrize(
    "held",
    [
        "pd.DataFrame({'a': 1}, pd.date_range('2020', periods=5000))",
        "pd.Series(range(5000)).astype(str).astype(object)",
        "sparse.eye_array(5000, format='lil')",
        "sparse.eye_array(5000, format='dok')",
    ],
)
def test_large_data_is_not_walked_entry_by_entry(held):
    assert len(list(_reached(notebook(HOLDING % held)))) < 5000


def test_a_notebooks_function_runs_in_workers():
    start_pool(2).result()
    run = divsbl.reconstruct(np.ones((32, 32)), notebook(CELL), lam=2, workers=2, details=True)
    assert run.pieces[3].mean[0] == 0.5 and run.pieces[3].n_iter != os.getpid()
    assert run.std is None


def test_a_plugin_and_the_file_beside_it_travel_in_a_plain_pickle(tmp_path):
    (tmp_path / "beside.py").write_text("def twice(x): return 2 * x")
    (tmp_path / "my solver.py").write_text(
        "import beside\ndef soft(x, t): return x\ndef mine(A, y): return beside.twice(A.T @ y)"
    )
    assert plugins.load_plugin(tmp_path / "my solver.py") == ["mine"]
    program = (
        "import pickle, sys, numpy; print(pickle.load(sys.stdin.buffer).run(numpy.eye(1), [3]))"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", program], input=pickle.dumps(find("mine"))
    )
    assert printed.strip() == b"[6.]"


@pytest.mark.parametrize(
    ("source", "words"), [("x = 1", "has no method"), ("def (", "SyntaxError")]
)
def test_a_plugin_without_a_method_says_so(tmp_path, source, words):
    (tmp_path / "a.py").write_text(source)
    with pytest.raises(divsbl.InputError, match=words):
        plugins.load_plugin(tmp_path / "a.py")


def least_squares(phi, y):
    return np.linalg.lstsq(phi, y)[0]


def test_an_entry_point_is_a_method_and_a_broken_one_a_warning():
    for name, target in (("packaged", f"{__name__}:least_squares"), ("broken", "absent:x")):
        plugins._entry_points().append(metadata.EntryPoint(name, target, plugins.ENTRY_POINTS))
    with pytest.warns(UserWarning, match="broken"):
        assert divsbl.solve(PHI, Y, "packaged").mean == pytest.approx(least_squares(PHI, Y))


def test_a_block_size_bound_with_partial_is_kept():
    def plain(phi, y, *, block_size):
        return np.full(phi.shape[1], block_size)

    assert divsbl.reconstruct(Y, functools.partial(plain, block_size=3)).estimate[0] == 3


def test_keywords_that_solve_uses_itself_keep_their_defaults():
    def plain(phi, y, method=2, create=3):
        return np.full(phi.shape[1], method * create)

    assert divsbl.reconstruct(Y, plain).estimate[0] == 6


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda phi, y: sys.exit(3), "SystemExit: 3"),
        (lambda phi, y, lam: lam * y, "no value was given for lam"),
        (lambda phi, y: divsbl.Result(phi.T @ y, 1, 1, True, gamma=y), r"gamma of shape \(6,\)"),
        (lambda phi, y: divsbl.Result(phi.T @ y, 1, 1, True, std=-np.ones(9)), "below zero"),
        (lambda phi, y: divsbl.Result(phi.T @ y, np.nan, 1, True), "noise_std is nan"),
        (lambda phi, y: phi.T @ y + 1j, "complex x, but"),
        (lambda phi, y, noise_std: noise_std * y, "given for noise_std.*known_noise"),
    ],
)
def test_faults_are_explained(function, message):
    with pytest.raises(divsbl.InputError, match=message):
        divsbl.solve(PHI, Y, function)


def test_it_may_name_a_variable_that_is_assigned_later():
    def plain(phi, y):
        return np.full(phi.shape[1], later)

    divsbl.register_method("early", plain)
    later = 2
    assert divsbl.solve(PHI, Y, "early").mean[0] == 2


def test_a_file_imported_in_its_body_is_part_of_its_code(tmp_path, monkeypatch):
    def plain(phi, y):
        import lazy_helper

        return lazy_helper.X

    helper, digests = tmp_path / "lazy_helper.py", set()
    helper.touch()
    monkeypatch.syspath_prepend(tmp_path)
    for text in ("X = 1", "X = 2", "X = 1"):
        helper.write_text(text)
        digests.add(find(plain).code)
    assert len(digests) == 2


def test_an_ffts_rounding_does_not_make_the_answer_complex():
    def by_fft(phi, y):
        return np.fft.ifft(np.fft.fft(least_squares(phi, y)))

    run, plain = (divsbl.reconstruct(Y, method) for method in (by_fft, least_squares))
    assert run.estimate == pytest.approx(plain.estimate)
    assert divsbl.solve(1j * PHI, Y, by_fft).mean == pytest.approx(-1j * least_squares(PHI, Y))


def test_none_stands_for_what_a_function_does_not_know():
    def plain(phi, y, block_size=None):
        return divsbl.Result(np.full(9, block_size or 0), None, None, True)

    result = divsbl.solve(PHI, Y, plain)
    assert (result.noise_std, result.n_iter) == (pytest.approx(np.mean(Y**2) ** 0.5), 1)
    assert divsbl.solve(PHI, Y, plain, block_size=3).mean[0] == 3


def test_blocks_reach_a_function_of_groups_and_groups_are_never_dropped():
    labels = [0, 0, 0, 0, 1, 1, 1, 1, 2]
    assert divsbl.solve(PHI, Y, lambda phi, y, groups: groups, block_size=4).mean.tolist() == labels
    assert divsbl.solve(PHI, Y, lambda phi, y, groups=labels: groups).mean.tolist() == labels
    with pytest.raises(divsbl.InputError, match="cannot honour groups"):
        divsbl.solve(PHI, Y, spying({}), groups=labels)
