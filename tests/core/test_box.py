import numpy as np
import pytest

from meta_ext.core.box import Box


@pytest.mark.parametrize("lower, upper", [(1, 0), (0, np.inf), (np.nan, 1), (-1e308, 1e308)])
def test_box_names_its_bad_variable(lower, upper):
    with pytest.raises(ValueError, match="variable 1"):
        Box([0, lower], [1, upper])
