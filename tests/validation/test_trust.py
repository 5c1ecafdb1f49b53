"""A quick part of `lattice-imaging validate warnings`: its first cases that take few walkers."""

import pytest

from lattice_core.validation.trust import RIGHT, WRONG, Case, ScanCase, judged


@pytest.mark.long
def test_no_warning_means_a_right_image():
    cases = map(Case.drawn, range(2000, 2030))
    quick = [case for case in cases if case.is_described and 0 < case.walkers < 300_000]
    grades = [judged(case, with_fit=False).image for case in quick]
    wrong = [grade for grade in grades if grade.wrong > WRONG]
    right = [grade for grade in grades if grade.wrong < RIGHT]
    assert min(len(wrong), len(right)) >= 2
    assert [grade for grade in wrong if not grade.warnings] == []
    assert [grade.warnings for grade in right if grade.warnings] == []


@pytest.mark.long
def test_no_warning_means_a_right_fit_of_a_scan():
    grades = [judged(ScanCase.drawn(seed)).fit for seed in (2023, 2027, 2029, 2031, 2041, 2057)]
    assert sum(grade.wrong < RIGHT and not grade.warnings for grade in grades) >= 2
    assert [grade for grade in grades if grade.wrong > WRONG and not grade.warnings] == []


@pytest.mark.long
def test_simple_walls_that_free_ones_contradict_are_called_loose():
    # Fast fluid blurs the honeycomb's clefts away, so a disk and a triangle explain its signals.
    grade = judged(ScanCase.drawn(5091)).fit
    assert grade.wrong > WRONG
    assert [warning.code for warning in grade.warnings] == ["loose-walls"]
