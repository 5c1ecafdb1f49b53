"""Warnings as data: their codes outlast every copy and file, and no one reads their words."""

import copy
import csv
import io
import json
import pickle
import re
import tomllib
from pathlib import Path

import pytest
from long_time import Product
from walls import WEDGE, enclosed

import lattice_core as lc
from lattice_core.imaging.source_warnings import coded_warnings
from lattice_core.imaging.survey import survey
from lattice_core.messages import WARNINGS, Message, as_message
from lattice_core.models.sharp_structure import stated_walls

ROOT = Path(__file__).parents[1]
SAMPLES = ROOT / "tests/files/samples"
# As the releases wrote them. The first one had three of these, in the same words.
RELEASED = list(csv.reader((SAMPLES / "released-warnings.csv").read_text("utf-8").splitlines()))[1:]


def data(warnings):
    return [(warning, warning.code, warning.cause, warning.numbers) for warning in warnings]


def saying(*warnings):
    source = Product(lc.square_cylinders(), 1e-3)
    source.warnings = warnings
    return source


def through(write, read, signals):
    write(signals, stream := io.BytesIO())
    return read(stream.getvalue())


@pytest.fixture(scope="module")
def faded():
    return lc.simulate(enclosed(WEDGE, 0.02), T=300.0, particles=100).warnings


def test_a_warning_is_text_with_a_code_and_numbers(faded):
    shut, membranes = faded
    assert (shut.code, shut.numbers["T"], membranes.code) == ("window-shut", 300, "membranes")
    assert json.loads(json.dumps(faded)) == list(faded)
    assert json.loads(json.dumps(shut.numbers)) == shut.numbers
    assert "lc.fit" in membranes.removeprefix(membranes.cause)
    assert "lc.fit" not in membranes.cause


@pytest.mark.parametrize(
    "carry",
    [
        lambda warnings: map(copy.copy, warnings),
        copy.deepcopy,
        lambda warnings: pickle.loads(pickle.dumps(warnings, protocol=0)),
        lambda warnings: survey(saying(*warnings)).source_warnings,
        lambda warnings: through(lc.write_signals, lc.read_signals, saying(*warnings)).warnings,
        lambda warnings: through(lc.save, lc.load, saying(*warnings)).warnings,
    ],
    ids=["copy", "deepcopy", "pickle", "survey", "table", "saved run"],
)
def test_codes_and_numbers_survive(faded, carry):
    warnings = [*faded, Message("relaxing-walls", "Anew (in µm).", fittable=False)]
    warnings.append(Message("mixed-walls", "So is this."))
    assert data(carry(warnings)) == data(warnings)


def test_a_refusal_keeps_its_code_between_processes():
    with pytest.raises(lc.InputError) as caught:
        lc.fit(Product(lc.slabs()))
    assert as_message(pickle.loads(pickle.dumps(caught.value))).code == "needs-timing"


def test_the_physics_follows_the_code_and_not_the_words(faded):
    words = faded[1]
    assert stated_walls(survey(saying(Message("membranes", "Es leckt.")))) == "permeability"
    assert stated_walls(survey(saying(Message("unconnected-pores", words)))) == ""


def test_other_walls_are_suggested_only_if_the_source_names_none():
    def remedies(*stated):
        source, s3 = saying(*stated), Product(lc.square_cylinders(), stated=1e-3).s3
        source.s3 = lambda q1, q2: lc.Estimate(0.3 * s3(q1, q2).value, s3(q1, q2).error)
        found = lc.reconstruct(source).warnings
        return next(each.remedies for each in found if each.code == "short-time")

    assert remedies() == ("longer-T", "fit-timing", "fit-if-membranes")
    assert remedies(Message("relaxing-walls", "They relax.")) == ("longer-T", "fit-timing")


def test_a_program_may_pass_warnings_on_as_bare_text(faded):
    bare = json.loads(json.dumps(faded))
    found = survey(saying(*bare)).source_warnings
    assert [(each, each.code) for each in found] == [(each, each.code) for each in faded]


@pytest.mark.parametrize(("code", "sentence"), RELEASED, ids=[code for code, _ in RELEASED])
def test_each_released_sentence_maps_to_its_code(code, sentence):
    lines = (SAMPLES / "table-v1.csv").read_text().splitlines()
    lines[0] += ",source_warning"
    lines[1] += ',"{}"'.format(sentence.replace('"', '""'))
    (warning,) = lc.read_signals("\n".join(lines).encode()).warnings
    assert warning.code == code
    assert sentence.startswith(warning.cause)
    assert not re.search(r"lc\.|q_unit|on the page", warning.cause)


def test_a_sentence_that_a_release_read_and_wrote_again_maps_too():
    (sentence,) = (text for code, text in RELEASED if code == "membranes")
    rewritten = sentence.replace("(signals, ", "signals+").replace("]).", "]j.")
    assert coded_warnings([rewritten], 2)[0].code == "membranes"


def test_released_walls_that_relax_beside_membranes_are_mixed():
    found = coded_warnings([text for _, text in RELEASED if "lc.fit" in text], 2)
    assert [each.code for each in found] == ["relaxing-walls", "membranes", "mixed-walls"]
    assert [each.remedies for each in found] == [()] * 3


@pytest.mark.parametrize("name", ["table-v1-warned.csv", "table-v1-coded.csv"])
def test_the_sample_tables(name):
    membranes, shut, own = lc.read_signals(SAMPLES / name).warnings
    assert (membranes.code, shut.code) == ("membranes", "window-shut")
    assert shut.numbers == {"T": 1000, "better_T": 35}
    assert (own, own.code) == ("The sample dried out.", "stated")


def test_a_users_own_words_stay_as_they_are():
    own = ["Vial 3 leaked (top, left).", f"{RELEASED[0][1]} But we drilled through."]
    table = through(lc.write_signals, lc.read_signals, saying(*own))
    for found in (lc.reconstruct(saying(*own)).warnings[:2], table.warnings):
        assert [(each, each.code) for each in found] == [(text, "stated") for text in own]


def test_a_table_may_give_a_code_alone_or_one_that_is_not_known():
    lines = (SAMPLES / "table-v1.csv").read_text().splitlines()
    lines[0] += ",source_warning,source_warning_code,source_warning_numbers"
    lines[1] += ",,membranes,cause=1 T=soon"
    lines[2] += ",It flows.,flow,"
    first, second = lc.read_signals("\n".join(lines).encode()).warnings
    assert (first.code, first.numbers) == ("membranes", {"cause": 1})
    assert (second, second.code) == ("It flows.", "stated")


def test_the_manual_lists_every_code():
    section = (ROOT / "docs/python.md").read_text("utf-8").split("## Warnings")[1].split("\n## ")[0]
    rows = "".join(re.findall(r"^\|.*", section, re.M))
    assert sorted(re.findall(r"`([a-z-]+)`", rows)) == sorted(WARNINGS)


def test_the_version_is_the_package_s():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert lc.__version__ == project["version"]
