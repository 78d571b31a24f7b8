"""Tune mixed hyperparameters in nevergrad with several workers. Needs scikit-learn."""

import argparse
from concurrent.futures import ThreadPoolExecutor

import nevergrad as ng

import meta_ext  # noqa: F401  (puts the names into nevergrad's registry)

try:
    from sklearn.datasets import load_wine
    from sklearn.model_selection import cross_val_score
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler
    from sklearn.svm import SVC
except ImportError:
    raise SystemExit('This needs scikit-learn. Run: pip install ".[examples]"') from None

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--evals", type=int, default=100)
evals = parser.parse_args().evals
X, y = load_wine(return_X_y=True)


def error(**settings):
    """Return the cross-validated error of a support vector machine."""
    return 1 - cross_val_score(make_pipeline(StandardScaler(), SVC(**settings)), X, y, cv=3).mean()


space = ng.p.Instrumentation(
    C=ng.p.Log(lower=1e-3, upper=1e2),
    kernel=ng.p.Choice(["poly", "rbf", "sigmoid"]),
    degree=ng.p.Scalar(lower=1, upper=5).set_integer_casting(),
    coef0=ng.p.Scalar(lower=-1, upper=1),
)
space.random_state.seed(1)
optimizer = ng.optimizers.registry["AdaptiveSFA"](space, budget=evals, num_workers=4)
with ThreadPoolExecutor(4) as executor:
    while optimizer.num_ask < evals:
        batch = [optimizer.ask() for _ in range(min(4, evals - optimizer.num_ask))]
        # `map` keeps the order, so the seed repeats the run. `minimize` tells as results arrive.
        losses = executor.map(lambda candidate: error(**candidate.kwargs), batch)
        for candidate, loss in zip(batch, losses, strict=True):
            optimizer.tell(candidate, loss)
best = optimizer.recommend()
print(f"error {best.loss:.4f} with {best.kwargs}; the defaults give {error():.4f}")
