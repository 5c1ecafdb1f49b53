"""Fits, reconstructions and plans in saved files."""

import io
import json
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import lattice_core as lc
from lattice_core.messages import Message
from lattice_core.scanner.scan_table import write_scan_table

SAMPLES = Path(__file__).parent / "samples"
LATTICE = lc.square_cylinders()


@cache
def results():
    plan = lc.plan_scan(LATTICE, minutes=10)
    image = lc.expected_image(plan)
    return {"plan": plan, "reconstruction": image, "fit": lc.fit(image), "scout": lc.plan_scout()}


def saved(result):
    lc.save(result, stream := io.BytesIO())
    return stream.getvalue()


def assert_same(found, wanted):
    assert type(found) is type(wanted) or isinstance(wanted, np.generic)
    if isinstance(wanted, lc.Lattice):
        assert (found, found.name) == (wanted, wanted.name)
    elif isinstance(wanted, Message):
        assert (found, vars(found)) == (wanted, vars(wanted))
    elif is_dataclass(wanted):
        for field in fields(wanted):
            assert_same(getattr(found, field.name), getattr(wanted, field.name))
    elif isinstance(wanted, list | tuple):
        for pair in zip(found, wanted, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_equal(found, wanted)


@pytest.mark.parametrize("kind", ["fit", "reconstruction", "plan", "scout"])
def test_a_result_comes_back_whole_with_the_version_that_wrote_it(kind):
    assert_same(lc.load(content := saved(results()[kind])), results()[kind])
    assert lc.load_work(content).package_version == lc.__version__
    with pytest.raises(lc.InputError, match="and no signals"):
        lc.load_work(content).signals()


def test_the_stored_samples_open_and_can_be_used():
    fit, image, plan = (
        lc.load(SAMPLES / f"{kind}-v5.npz") for kind in ("fit", "reconstruction", "plan")
    )
    assert fit.radii[0].value == pytest.approx(4, abs=4 * fit.radii[0].error)
    assert lc.plot(fit).WallBand.I.data
    assert image.warnings[0].code == "long-pulses"
    assert lc.compare_sharp(lc.fit(image).lattice, LATTICE).wrong < 0.01
    write_scan_table(plan, table := io.BytesIO())
    assert table.getvalue().count(b"\n") == 1 + plan.repeats.sum() == 194
    assert lc.compare(lc.expected_image(plan), LATTICE).wrong < 0.1


@pytest.mark.parametrize(
    "harm",
    [
        lambda each: each | {"$": "plan"},
        lambda each: each | {"$": "os.system"},
        lambda each: each | {"image": 3, "porosity": None},
        lambda _: [],
    ],
)
def test_a_damaged_result_is_named(harm):
    arrays = dict(np.load(SAMPLES / "fit-v5.npz"))
    text = json.dumps(harm(json.loads(arrays["result"].tobytes())))
    np.savez(stream := io.BytesIO(), **arrays | {"result": np.frombuffer(text.encode(), np.uint8)})
    with pytest.raises(lc.InputError, match="saved fit is damaged"):
        lc.load(stream.getvalue())
