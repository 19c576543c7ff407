import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import divsbl
from divsbl.sklearn import DivSBLRegressor


def data(rows):
    rng = np.random.default_rng(rows)
    table = pd.DataFrame(rng.standard_normal((rows, 24)) + 3).add_prefix("f")
    return table, table[["f4", "f5", "f20"]].sum(axis=1) + 9 + 0.2 * rng.standard_normal(rows)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_scikit_learn_accepts_it():
    results = check_estimator(DivSBLRegressor())
    assert {result["status"] for result in results} <= {"passed", "skipped"}


def test_named_groups_and_predictive_deviations():
    model = DivSBLRegressor(groups={"f4": "a", "f5": "a", "f20": "a"}).fit(*data(100))
    table, y = data(2000)
    predicted, std = model.predict(table, return_std=True)
    assert sorted(map(len, model.result_.correlations)) == [1] * 21 + [3]
    assert np.std((y - predicted) / std) == pytest.approx(1, abs=0.25)
    with pytest.raises(divsbl.InputError, match="feature"):
        DivSBLRegressor(groups={"g4": "a"}).fit(table, y)


def test_a_grid_search_over_a_pipeline():
    pipeline = make_pipeline(StandardScaler(), DivSBLRegressor(block_size=2))
    search = GridSearchCV(pipeline, {"divsblregressor__method": ["least-norm", "divsbl"]}, cv=3)
    assert search.fit(*data(30)).best_params_ == {"divsblregressor__method": "divsbl"}


def test_solve_does_not_load_it():
    code = "import sys, divsbl; divsbl.solve; print('sklearn' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_a_series_of_groups_is_matched_by_feature_name():
    X = pd.DataFrame(np.random.default_rng(0).standard_normal((20, 4)), columns=list("abcd"))
    groups = pd.Series({"a": "wet", "c": "wet", "b": "dry", "d": "dry"})
    model = DivSBLRegressor(groups=groups).fit(X, X["a"] + X["c"])
    assert model.result_.groups.tolist() == [0, 1, 0, 1]
