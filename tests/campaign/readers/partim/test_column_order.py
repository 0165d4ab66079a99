"""A search of a par file resumes, whatever order PINT gives the components of its model."""

import numpy as np
import pytest
from file_cases import search
from par_tim import DAYS, LATER, PAR, read_pair, toa_lines, write_pair

from campaign import InputError
from campaign.readers.partim.solution import Solution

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


@pytest.mark.slow
def test_a_folder_with_another_order_resumes_and_other_data_do_not(tmp_path, client, monkeypatch):
    pair = write_pair(tmp_path, ORBIT, TIM)
    with monkeypatch.context() as patched:
        design = Solution.design.fget
        patched.setattr(Solution, "design", property(lambda self: design(self)[:, ::-1]))
        first = search(pair, tmp_path / "out", client)
    again = search(pair, tmp_path / "out", client, null=2)
    np.testing.assert_array_equal(first.two_fp, again.two_fp)
    write_pair(tmp_path, ORBIT.replace("PB 6.3 1", "PB 6.3"), TIM)
    with pytest.raises(InputError, match="residuals of J0412-3150 differ"):
        search(pair, tmp_path / "out", client)
