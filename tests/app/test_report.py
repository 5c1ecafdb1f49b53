"""`reproduce`, with far fewer walkers than even a quick run has."""

import csv
import re

import pytest
from PIL import Image

from lattice_dashboard.report import writing as report

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder, steps = tmp_path_factory.mktemp("report") / "new", []
    few = report.Effort({"default": 100_000, "paper": 2000}, {"default": 5000, "paper": 200})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(report, "QUICK", few)
        report.reproduce(folder, quick=True, progress=lambda *step: steps.append(step))
    return folder, steps


def rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_page_holds_every_figure_and_needs_no_other_file(written):
    folder, _ = written
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert set(re.findall(r'(?:src|href)="(.{5})', page)) == {"data:"}
    assert page.count("data:image/png") == 6
    assert "Quick run" in page
    assert "100,000 default walkers and 2,000 paper walkers" in page
    assert re.search(r"Σxx</td><td[^>]*>81.60</td><td[^>]*>91.06</td>", page)
    for number in range(1, 7):
        with Image.open(folder / f"fig{number}.png") as figure:
            assert figure.width > 1000
            assert figure.convert("L").getextrema()[0] < 100


def test_the_paper_s_recipe_gives_its_images(written):
    page = (written[0] / "report.html").read_text(encoding="utf-8")
    wrong = [float(share) for share in re.findall(r"labels ([\d.]+) % of the cell wrongly", page)]
    assert wrong == pytest.approx([5.5, 3.8], abs=2)


def test_table_i_sets_each_number_beside_the_others(written):
    table = {(row["peak"], row["phase in rad"]): row for row in rows(written[0] / "table1.csv")}
    row = table["E", "S1 at 100 ms"]
    assert float(row["paper"]) == -1.7874
    assert float(row["exact"]) == pytest.approx(-1.807, abs=1e-3)
    for walker in ("default walker", "paper walker"):
        assert abs(float(row[walker]) + 1.8) < 5 * float(row[f"{walker} error"]) < 0.6


def test_table_ii_uses_each_source_s_own_covariance(written):
    table = rows(written[0] / "table2.csv")
    assert all(row["variance as printed"] == row["variance as derived"] for row in table)
    row = next(row for row in table if row["Fig."] == "4d")
    assert float(row["paper"]) == pytest.approx(1.25 * 81.6)
    assert float(row["exact"]) == pytest.approx(1.25 * 91.06, rel=1e-3)
    assert float(row["default walker"]) == pytest.approx(1.25 * 91.06, rel=0.02)


def test_progress_rises_to_the_total(written):
    done, totals = zip(*written[1], strict=True)
    assert list(done) == sorted(done)
    assert set(totals) == {done[-1]}
    assert done[-2] > 0.99 * done[-1]


def test_a_folder_that_cannot_be_made_is_refused_at_once(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(ValueError, match="Cannot make the folder"):
        report.reproduce(tmp_path / "file" / "report")
