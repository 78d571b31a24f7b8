from types import SimpleNamespace

import numpy as np

from meta_ext.core.adaptive.noise.resampling import Resampling
from meta_ext.core.adaptive.trial import Trial


def test_one_outlier_hardly_moves_the_estimate():
    f = np.array([9.0, 10, 11, 9, 10, 11, 10, 10, 1000])
    state = SimpleNamespace(noise=0.0, noise_level=np.nan, answer=None)
    repeats = Trial(np.zeros((9, 1)), f, np.zeros(9), None)
    assert 10 < Resampling([np.zeros(1)], 9).absorb(state, repeats).answer.f < 10.5
