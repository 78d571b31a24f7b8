"""Select features with Binary variables, judged on held-out data. Needs scikit-learn."""

import argparse

import numpy as np
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Binary
from pymoo.optimize import minimize

from meta_ext import AdaptiveSFA

try:
    from sklearn.datasets import load_breast_cancer
    from sklearn.feature_selection import SelectKBest
    from sklearn.model_selection import cross_val_score, train_test_split
    from sklearn.naive_bayes import GaussianNB
except ImportError:
    raise SystemExit('This needs scikit-learn. Run: pip install ".[examples]"') from None

COST_PER_FEATURE = 0.001
data = load_breast_cancer()
X, X_test, y, y_test = train_test_split(
    data.data, data.target, stratify=data.target, random_state=1
)


class Selection(ElementwiseProblem):
    """One switch per feature. The search sees the training data alone."""

    def __init__(self):
        super().__init__(vars={name: Binary() for name in data.feature_names})

    def _evaluate(self, switches, out, *args, **kwargs):
        used = np.array(list(switches.values()))
        accuracy = cross_val_score(GaussianNB(), X[:, used], y, cv=5).mean() if used.any() else 0
        out["F"] = 1 - accuracy + COST_PER_FEATURE * used.sum()


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--evals", type=int, default=1000)
result = minimize(Selection(), AdaptiveSFA(), ("n_eval", parser.parse_args().evals), seed=1)

chosen = np.array(list(result.X.values()))
selections = {
    "all features": np.ones_like(chosen),
    "best by F-test": SelectKBest(k=chosen.sum()).fit(X, y).get_support(),
    "AdaptiveSFA": chosen,
}
for name, used in selections.items():
    accuracy = GaussianNB().fit(X[:, used], y).score(X_test[:, used], y_test)
    print(f"{name:15} {used.sum():2} features, held-out accuracy {accuracy:.1%}")
print(f"One of the {len(y_test)} held-out cases is {1 / len(y_test):.1%}.")
