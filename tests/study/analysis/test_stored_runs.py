import numpy as np
import pandas as pd
import pytest

from meta_ext.study.analysis.stored_runs import _score_fronts


def test_hypervolumes_on_one_scale_by_hand():
    fronts = [[[0, 40], [2, 0]], [[1, 20]], []]
    runs = pd.DataFrame({"notes": [{"front": front} for front in fronts], "cv": [0, 0, 1.0]})
    _score_fronts(runs := runs.assign(problem="p", error=None, f=np.nan))
    assert runs["hypervolume"].tolist() == pytest.approx([0.21, 0.36, 0])
    assert runs["f"].tolist() == pytest.approx([1 - 0.21 / 0.36, 0, 1])
