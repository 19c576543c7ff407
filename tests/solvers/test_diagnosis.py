import numpy as np
import pytest

import divsbl
from divsbl.experiments.families import FAMILIES
from divsbl.problems.metrics import nmse
from divsbl.solvers.diagnosis import assessment
from divsbl.solvers.diagnosis.diagnose import doubts
from divsbl.solvers.diagnosis.held_out import held_out_error
from divsbl.solvers.diagnosis.predictive import Predictive
from divsbl.solvers.diagnosis.ridge_lasso import nearest_plain_distance


def examined(phi, y, method="divsbl-ep", **options):
    return doubts(phi, y, divsbl.solve(phi, y, method, **options))


def causes(phi, y, method="divsbl-ep", **options):
    return [doubt.cause for doubt in examined(phi, y, method, **options)]


@pytest.mark.parametrize("family", ["usual", "no-noise", "cosines", "echo", "dominant"])
def test_good_results_raise_no_doubt(family):
    for seed in range(2):
        p = FAMILIES[family].problem(seed)
        assert causes(p.phi, p.y) == []


@pytest.mark.parametrize("family", ["offset", "mixed-units", "glitches"])
@pytest.mark.parametrize("unit", [1, 1e-150])
def test_a_fault_is_named_and_its_remedy_ends_the_doubt(family, unit):
    p = FAMILIES[family].problem(1)
    (doubt,) = examined(p.phi, p.y * unit)
    assert doubt.option == FAMILIES[family].remedy
    assert doubt.option in doubt.sentence
    assert causes(p.phi, p.y * unit, **{doubt.option: True}) == []


@pytest.mark.parametrize("form", ["real", "complex", "several"])
def test_sentences_give_the_offset_and_the_rows(form):
    p = FAMILIES["usual"].problem(0)
    phi, y = p.phi, p.y
    if form == "complex":
        phi = phi * np.exp(1j * np.arange(len(y)))[:, None]
        y = phi @ p.x + 0.1 * np.exp(1j * np.arange(len(y)) ** 2)
    if form == "several":
        y = phi @ np.outer(p.x, [1, -1, 2]) + np.random.default_rng(0).normal(0, 0.1, (len(y), 3))
    assert causes(phi, y) == []
    y = y + 30
    y[[5, 60]] -= 50
    offset, outliers = divsbl.diagnose(phi, y, divsbl.solve(phi, y))
    assert "about 30" in offset
    assert "indices 5, 60" in outliers


def test_fitted_noise_is_named_with_a_fair_guess_of_the_error():
    p = FAMILIES["very-noisy"].problem(0)
    result = divsbl.solve(p.phi, p.y, "sbl", noise_std=p.noise_std / 10)
    doubt = doubts(p.phi, p.y, result)[0]
    assert (doubt.cause, doubt.method) == ("noise-fitted", "divsbl-ep")
    guess = float(doubt.sentence.split("probably about ")[1].split()[0])
    assert guess == pytest.approx(nmse(result.mean, p.x), rel=0.5)


def test_other_faults_of_a_method():
    p = FAMILIES["usual"].problem(0)
    assert causes(p.phi, p.y, "least-norm") == ["no-prior"]
    assert causes(p.phi, p.y, "bsbl", max_iter=1) == ["unfinished"]
    assert causes(p.phi, p.y, "group-lasso", penalty=0.8) == ["poor-prior"]


def test_limits_of_the_problem_itself():
    for seed, m in [(0, 10), (4, 12), (0, 20), (3, 28)]:
        p = FAMILIES["usual"].problem(seed)
        assert "too-few" in causes(p.phi[:m], p.y[:m])
    p = FAMILIES["smear"].problem(0)
    x = np.zeros(len(p.x))
    x[30:110] = np.random.default_rng(0).standard_normal(80)
    assert "collinear" in causes(p.phi, p.phi @ x + (p.y - p.phi @ p.x))


def test_groups_are_respected():
    p = FAMILIES["usual"].problem(0)
    shuffle = np.arange(144).reshape(18, 8).T.ravel()
    assert causes(p.phi[:, shuffle], p.y, groups=shuffle // 8) == []


def test_methods_share_one_examination_until_the_data_changes(monkeypatch):
    p, formed = FAMILIES["usual"].problem(77), []
    form = assessment._assess
    monkeypatch.setattr(assessment, "_assess", lambda *a: formed.append(1) or form(*a))
    causes(p.phi, p.y, "divsbl")
    causes(p.phi, p.y, "sbl")
    assert len(formed) == 1
    p.y[3] += 1e-9
    causes(p.phi, p.y, "sbl")
    causes(p.phi, p.y, "sbl", intercept=True)
    assert len(formed) == 3


@pytest.mark.parametrize("check", [divsbl.diagnose, held_out_error])
def test_a_result_of_another_problem_is_refused(check):
    result = divsbl.solve(np.eye(3), [1, 2, 3])
    with pytest.raises(divsbl.InputError, match="did not come from"):
        check(np.eye(4), np.ones(4), result)
    with pytest.raises(divsbl.InputError, match="what solve returned"):
        check(np.eye(3), np.ones(3), result.mean)


def test_held_out_error_matches_the_closed_form_for_regression():
    rng = np.random.default_rng(0)
    phi, y = rng.standard_normal((20, 3)), 4 + rng.standard_normal(20)
    design = np.column_stack([phi, np.ones(20)])
    hat = design @ np.linalg.pinv(design)
    left_out = (y - hat @ y) / (1 - hat.diagonal())
    result = divsbl.solve(phi, y, "least-norm", intercept=True)
    assert held_out_error(phi, y, result, folds=20) == pytest.approx(np.mean(left_out**2) / y.var())


def test_held_out_error_ranks_the_overfitted_method_last():
    p = FAMILIES["usual"].problem(0)
    fits = [divsbl.solve(p.phi, p.y, method) for method in ("divsbl-ep", "least-norm")]
    assert p.residual(fits[1].mean) < p.residual(fits[0].mean)
    assert held_out_error(p.phi, p.y, fits[1]) > 10 * held_out_error(p.phi, p.y, fits[0])


def test_predictions_match_the_dense_gaussian_formulas():
    rng = np.random.default_rng(0)
    phi = rng.standard_normal((9, 12)) + 1j * rng.standard_normal((9, 12))
    y, mean, std = rng.standard_normal(7) + 1j, rng.standard_normal(12), rng.random(12)
    whole = phi * (mean**2 + std**2) @ phi.conj().T + 0.09 * np.eye(9)
    precision = np.linalg.inv(whole[:7, :7])
    conditional = whole[7:, 7:] - whole[7:, :7] @ precision @ whole[:7, 7:]
    expected = Predictive(phi[:7], y, divsbl.Result(mean, 0.3, 1, True, std=std))
    assert expected.variance(phi[7:]) == pytest.approx(conditional.diagonal().real)
    score = abs((precision @ y).sum()) ** 2 / precision.sum().real
    assert expected.offset_score() == pytest.approx(score)


def test_the_plain_lasso_is_scikit_learns():
    from sklearn.linear_model import Lasso

    p = FAMILIES["noisy"].problem(0)
    penalty = p.noise_std * np.sqrt(np.sum(p.phi**2) / 144)
    distances = []
    for multiple in np.geomspace(0.125, 4, 6):
        lasso = Lasso(multiple * penalty / 72, fit_intercept=False, max_iter=10**5).fit(p.phi, p.y)
        distances.append(np.sum((lasso.coef_ - p.x) ** 2))
    found = nearest_plain_distance(p.phi, p.y, p.x, p.noise_std)
    assert found == pytest.approx(min(distances), rel=0.05)
