import numpy as np
import pytest

from busenv.scenario.destinations import fit_destinations

ONWARD = np.triu(np.ones((4, 4)), 1)


def test_everybody_on_board_is_equally_likely_to_get_off():
    riders = fit_destinations([12, 8, 4, 0], [0, 4, 8, 12], ONWARD)
    expected = [[0, 4, 4, 4], [0, 0, 4, 4], [0, 0, 0, 4], [0, 0, 0, 0]]
    assert riders == pytest.approx(np.array(expected), abs=1e-4)


@pytest.mark.parametrize("offs", [[0, 0, 0, 0], [0, 50, 0, 0], [9, 1, 1, 1]])
def test_counts_that_do_not_add_up_strand_nobody(offs):
    riders = fit_destinations([5, 6, 7, 8], offs, ONWARD)
    assert riders.sum(axis=1) == pytest.approx([5, 6, 7, 0])
    assert not np.tril(riders).any()
