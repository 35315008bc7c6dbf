from math import inf

import pytest

from tepga.analysis.ranks import rank_tests


def only_test(first, second):
    (test,) = rank_tests("objective", {"a": first, "b": second})
    return test


def test_samples_that_do_not_overlap_take_two_of_the_seventy_splits():
    test = only_test([1, 2, 3, 4], [5, 6, 7, inf])
    assert (test.first_wins, test.p_value, test.remark) == (1, pytest.approx(2 / 70), None)


def test_a_tie_counts_half():
    # Of the 16 pairs, 12 are won and 4 tied. Five of the 70 splits put four of the five 110s on one side.
    test = only_test([110] * 4, [110 + 1e-9, 130, 171, 218])
    assert (test.first_wins, test.p_value) == (14 / 16, pytest.approx(10 / 70))


def test_large_samples_use_the_normal_curve():
    # U = 0, so z = (50 - 0.5) / sqrt(10 * 10 * 21 / 12) = 3.742.
    assert only_test(range(10, 20), range(10)).p_value == pytest.approx(0.000183, abs=1e-6)


def test_holm_multiplies_the_least_p_by_the_number_of_pairs():
    tests = rank_tests("objective", {"a": [1, 2, 3, 4], "b": [5, 6, 7, 8], "c": [9, 10, 11, 12]})
    assert [test.p_adjusted for test in tests] == pytest.approx([6 / 70] * 3)


@pytest.mark.parametrize(
    ("first", "second", "remark"),
    [
        ([7, 7], [7, 7], "every run ties"),
        ([inf, inf], [inf, inf], "every run failed"),
        ([1], [2], "too few runs to tell"),
        ([1, 2, 3], [4, 5, 6], "too few runs to tell"),
    ],
)
def test_a_test_that_can_show_nothing_says_why(first, second, remark):
    assert only_test(first, second).remark == remark
