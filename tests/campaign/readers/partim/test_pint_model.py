"""A par file's design matrix has one order of columns, whatever order PINT gives its parts."""

import numpy as np
import pytest
from par_tim import DAYS, LATER, PAR, read_pair, toa_lines

pint_models = pytest.importorskip("pint.models")

ORBIT = PAR + "BINARY ELL1\nPB 6.3 1\nA1 0.01 1\nTASC 56000.2\nEPS1 0\nEPS2 0\nJUMP -f B 0 1"
TIM = toa_lines(0.01 * np.sin(2 * np.pi * (DAYS - 56000.2) / 6.3), np.where(LATER, "-f B", ""))


def test_the_columns_do_not_follow_pints_order_of_components(tmp_path, monkeypatch):
    get_model = pint_models.get_model
    designs = []
    for backwards in (False, True):

        def shuffled(*arguments, backwards=backwards, **options):
            model = get_model(*arguments, **options)
            model.component_types.sort(reverse=backwards)
            return model

        monkeypatch.setattr(pint_models, "get_model", shuffled)
        designs.append(read_pair(tmp_path, ORBIT, TIM)[0].design)
    np.testing.assert_array_equal(*designs)
