"""A quick part of `lattice-imaging validate warnings`: its first cases that take few walkers."""

import pytest

from lattice_core.validation.trust import RIGHT, WRONG, Case, judged


@pytest.mark.long
def test_no_warning_means_a_right_image():
    cases = map(Case.drawn, range(2000, 2030))
    quick = [case for case in cases if case.is_described and 0 < case.walkers < 300_000]
    verdicts = [judged(case.seed) for case in quick]
    wrong = [verdict for verdict in verdicts if verdict.wrong > WRONG]
    right = [verdict for verdict in verdicts if verdict.wrong < RIGHT]
    assert min(len(wrong), len(right)) >= 2
    assert [verdict.case.seed for verdict in wrong if not verdict.warnings] == []
    assert [verdict.warnings for verdict in right if verdict.warnings] == []
