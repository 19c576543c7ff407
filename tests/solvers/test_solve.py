import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import divsbl
from divsbl.problems.metrics import nmse
from divsbl.solvers.registry import REGISTRY

every_method = pytest.mark.parametrize("method", divsbl.METHODS)
every_sparse_method = pytest.mark.parametrize("method", sorted({*divsbl.METHODS} - {"least-norm"}))


def quick(method):
    return {"max_iter": 200} if method == "horseshoe" else {}


@every_sparse_method
def test_easy_noiseless_problems_are_recovered(problem, method):
    p = problem("homoscedastic", snr=np.inf, length=60, blocks=2, block_length=4, sample_rate=0.7)
    assert nmse(divsbl.solve(p.phi, p.y, method, block_size=4, noise_std=0).mean, p.x) < 1e-5
    assert nmse(divsbl.solve(p.phi, p.y, method, block_size=4).mean, p.x) < 1e-3


@every_method
@pytest.mark.parametrize(("y_unit", "phi_unit"), [(1e9, 1.0), (3e-7, 7e4)])
def test_units_only_rescale_the_result(problem, method, y_unit, phi_unit):
    p, unit = problem(), y_unit / phi_unit
    plain = divsbl.solve(p.phi, p.y, method, **quick(method))
    scaled = divsbl.solve(p.phi * phi_unit, p.y * y_unit, method, **quick(method))
    assert scaled.mean / unit == pytest.approx(plain.mean, abs=1e-5)
    assert scaled.noise_std / y_unit == pytest.approx(plain.noise_std, rel=1e-5)
    if plain.std is not None:
        assert np.divide(scaled.interval(), unit) == pytest.approx(
            np.array(plain.interval()), abs=1e-4
        )
    if plain.gamma is not None:
        assert scaled.gamma / unit**2 == pytest.approx(plain.gamma, abs=1e-4)


@every_method
@given(
    m=st.integers(1, 20),
    n=st.integers(1, 20),
    size=st.integers(1, 25),
    noise=st.sampled_from([None, 0, 0.1, 50]),
    matrix=st.sampled_from(["gaussian", "ones", "eye"]),
    seed=st.integers(0, 99),
)
def test_any_shape_gives_a_finite_result(method, m, n, size, noise, matrix, seed):
    rng = np.random.default_rng(seed)
    phi = {"gaussian": rng.standard_normal((m, n)), "ones": np.ones((m, n)), "eye": np.eye(m, n)}[
        matrix
    ]
    result = divsbl.solve(
        phi, rng.standard_normal(m), method, block_size=size, noise_std=noise, max_iter=40
    )
    assert result.mean.shape == (n,)
    assert result.n_iter <= 40
    for values in (result.mean, result.std, result.gamma, result.noise_std):
        assert values is None or np.isfinite(values).all()


@every_method
def test_fields_are_as_registered_even_for_silence(problem, method):
    p = problem()
    for y in (p.y, 0 * p.y):
        result = divsbl.solve(p.phi, y, method, max_iter=5)
        optional = ("std", "gamma", "correlations", "local_correlation")
        assert {name for name in optional if getattr(result, name) is not None} == set(
            REGISTRY[method].gives
        )
    assert not result.mean.any()


@every_method
def test_runs_repeat_and_leave_their_input_alone(problem, method):
    p = problem()
    phi, y = p.phi.copy(), p.y.copy()
    watched = divsbl.solve(phi, y, method, history=True, **quick(method))
    assert np.array_equal(watched.mean, divsbl.solve(p.phi, p.y, method, **quick(method)).mean)
    assert np.array_equal(phi, p.phi)
    assert np.array_equal(y, p.y)
    assert [step.iteration for step in watched.history] == list(range(1, watched.n_iter + 1))


@every_sparse_method
def test_a_callback_can_stop_or_cancel(problem, method):
    p = problem()
    result = divsbl.solve(p.phi, p.y, method, callback=lambda step: step.iteration == 2)
    assert (result.n_iter, result.converged) == (2, False)
    with pytest.raises(ZeroDivisionError):
        divsbl.solve(p.phi, p.y, method, callback=lambda _: 1 / 0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"phi": np.ones(3)}, "M × N matrix"),
        ({"y": np.ones(4)}, "Transpose phi"),
        ({"y": np.ones((2, 3))}, "Transpose y"),
        ({"y": np.ones((3, 2, 2))}, "a column for each measurement vector"),
        ({"y": np.ones((3, 2)), "method": "structomp"}, "several .* divsbl, divsbl-ep, bsbl"),
        ({"y": [1j, np.inf, 2]}, "row 2"),
        ({"histroy": True}, "Did you mean 'history'"),
        ({"calback": print}, "Did you mean 'callback'"),
        ({"group": [0] * 4}, "Did you mean 'groups'"),
        ({"standardise": True}, "Did you mean 'standardize'"),
        ({"robust": "yes"}, "true or false"),
        ({"groups": 2}, "use block_size"),
        ({"groups": [0, 1]}, "each of the 4 coefficients"),
        ({"groups": [0, 1, np.nan, 1]}, "Entry 3"),
        ({"groups": [[0], [1, 2], [3], []]}, "Entry 1"),
        ({"y": [1, np.nan, 2]}, "row 2"),
        ({"y": [1j, 0, 0], "method": "horseshoe"}, "complex .* pcsbl, sbl, least-norm"),
        ({"y": ["a", "b", "c"]}, "numbers"),
        ({"phi": [[1, 2], [3]]}, "rectangular"),
        ({"phi": np.ones((3, 0))}, "empty"),
        ({"method": "divsb"}, "Did you mean 'divsbl'"),
        ({"blocksize": 2}, "Did you mean 'block_size'"),
        ({"block_size": 0}, "whole number from 1"),
        ({"block_size": 2.5}, "whole number"),
        ({"max_iter": True}, "whole number"),
        ({"noise_std": -1}, "at least 0"),
        ({"noise_std": np.nan}, "at least 0"),
        ({"correlation": "full"}, "one of diversified"),
    ],
)
def test_bad_input_is_explained(change, message):
    with pytest.raises(divsbl.InputError, match=message):
        divsbl.solve(**{"phi": np.ones((3, 4)), "y": np.ones(3), **change})


def test_intervals_need_a_posterior_and_a_level():
    with pytest.raises(divsbl.InputError, match="point estimate"):
        divsbl.solve(np.eye(2), [1, 2], "structomp").interval()
    with pytest.raises(divsbl.InputError, match="between 0 and 1"):
        divsbl.solve(np.eye(2), [1, 2]).interval(95)


def test_importing_loads_no_interface_library():
    code = "import sys, divsbl; print({'streamlit', 'plotly', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_result_prints_in_a_few_lines(problem):
    p = problem()
    result = divsbl.solve(p.phi, p.y + 5, intercept=True, history=True)
    text = repr(result)
    assert len(text) < 400
    assert f"divsbl: converged after {result.n_iter} rounds" in text
    assert f"noise_std: {result.noise_std:.3g}" in text
