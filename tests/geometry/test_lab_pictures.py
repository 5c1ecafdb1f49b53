"""Pictures as microscopes and their software save them."""

import io
import itertools
import warnings

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageFilter, ImageOps

from lattice_core.checks import InputError
from lattice_core.geometry.lattice import Lattice
from lattice_core.geometry.pictures.decoding import read_picture
from lattice_core.geometry.presets import SOLID_PRESETS

Y, X = np.mgrid[:48, :64]
FLUID = (np.hypot(X - 20, Y - 14) > 9) & ((np.abs(X - 45) > 6) | (np.abs(Y - 33) > 4))
GREY = 255 * FLUID.astype(np.uint8)
RGB = np.dstack([GREY] * 3)


def tiff(*pages, **options):
    """Each page is an array, or one with options of its own."""
    whole = {
        name: options.pop(name)
        for name in ("byteorder", "bigtiff", "imagej", "ome") & options.keys()
    }
    with tifffile.TiffWriter(stream := io.BytesIO(), **whole) as writer:
        for page in pages:
            pixels, own = page if isinstance(page, tuple) else (page, {})
            writer.write(pixels, **options | own)
    return stream.getvalue()


def by_pillow(image, kind="tiff", **options):
    image.save(stream := io.BytesIO(), kind, **options)
    return stream.getvalue()


def traced(source, **options):
    with warnings.catch_warnings(record=True, action="always") as notices:
        return Lattice.from_image(source, **options), " ".join(str(n.message) for n in notices)


@pytest.mark.parametrize("dtype", ["?", "u1", "i1", "u2", "i2", "u4", "i4", "u8", "f2", "f4", "f8"])
def test_every_type_order_and_compression(dtype):
    levels = {"b": (0, 1), "u": (3, 200), "i": (-100, 100), "f": (-0.5, 3000)}[np.dtype(dtype).kind]
    for order, compression, is_inverted in itertools.product(
        "<>", (None, "lzw", "zlib", "packbits", "zstd"), (False, True)
    ):
        content = tiff(
            np.take(levels, FLUID ^ is_inverted).astype(dtype),
            byteorder=order,
            compression=compression,
            photometric="miniswhite" if is_inverted else "minisblack",
        )
        np.testing.assert_array_equal(read_picture(content).greys > 0.5, FLUID)


SMALL = 255 - GREY[::4, ::4]
NEGATIVE = np.tile(np.linspace(65535, 0, 256).astype(np.uint16), (3, 1))
FORMS = {
    "thumbnail after": lambda: tiff(GREY, (SMALL, {"subfiletype": 1})),
    "thumbnail first, unmarked": lambda: tiff(SMALL, GREY),
    "below its thumbnail": lambda: tiff((SMALL, {"subifds": 1, "subfiletype": 1}), GREY),
    "tiles of a BigTIFF": lambda: tiff(GREY, tile=(16, 16), bigtiff=True),
    "predictor": lambda: tiff(GREY.astype("f4"), compression="lzw", predictor=True),
    "four bits": lambda: by_pillow(Image.fromarray(GREY).quantize(2)),
    "planes": lambda: tiff(np.array([GREY] * 3, "u2"), photometric="rgb", planarconfig="separate"),
    "palette": lambda: tiff(255 - GREY, photometric="palette", colormap=NEGATIVE),
    "jpeg": lambda: tiff(RGB, compression="jpeg"),
    "cmyk": lambda: by_pillow(Image.fromarray(RGB).convert("CMYK")),
    "ycbcr": lambda: by_pillow(Image.fromarray(RGB).convert("YCbCr")),
    "lab": lambda: tiff(np.dstack([GREY, ~GREY, ~GREY]), photometric="cielab"),
    "opacity": lambda: tiff(np.dstack([0 * RGB, ~GREY]), extrasamples=["assocalpha"]),
    "spare channel": lambda: tiff(np.dstack([RGB, 0 * GREY]), extrasamples=["unspecified"]),
    "fax": lambda: by_pillow(Image.fromarray(FLUID), compression="group4"),
    "older fax": lambda: by_pillow(Image.fromarray(FLUID), compression="group3"),
}


@pytest.mark.parametrize("form", FORMS)
def test_layouts(form):
    np.testing.assert_array_equal(read_picture(FORMS[form]()).greys > 0.5, FLUID)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_the_orientation_is_that_of_pillows_viewer(orientation):
    image = Image.fromarray(GREY)
    image.getexif()[274] = orientation
    shown = np.asarray(ImageOps.exif_transpose(image)) > 0
    content = tiff(GREY, extratags=[(274, "H", 1, orientation)])
    np.testing.assert_array_equal(read_picture(content).greys > 0.5, shown)


@pytest.mark.parametrize(
    ("options", "pixel"),
    [
        ({"imagej": True, "resolution": (0.4, 0.5), "metadata": {"unit": "micron"}}, (2.5, 2)),
        ({"imagej": True, "resolution": (2, 2), "metadata": {"unit": "\\u00B5m"}}, (0.5, 0.5)),
        ({"imagej": True, "resolution": (0.01, 0.01), "metadata": {"unit": "nm"}}, (0.1, 0.1)),
        ({"ome": True, "metadata": {"PhysicalSizeX": 0.3, "PhysicalSizeY": 0.2}}, (0.3, 0.2)),
        ({"ome": True, "metadata": {"PhysicalSizeX": 2, "PhysicalSizeXUnit": "mm"}}, (2e3, 2e3)),
        ({"imagej": True}, (10 / 64, 10 / 64)),
        ({"resolution": (300, 300), "resolutionunit": "inch"}, (10 / 64, 10 / 64)),
    ],
)
def test_the_pixel_size_gives_the_cell(options, pixel):
    lattice, notices = traced(content := tiff(GREY, **options))
    assert (np.diag(lattice.cell), notices) == (pytest.approx(np.multiply(pixel, (64, 48))), "")
    assert traced(content, cell=np.eye(2))[0].cell.tolist() == [[1, 0], [0, 1]]


def test_what_is_not_understood_is_named():
    content = tiff(GREY, imagej=True, resolution=(2, 2), metadata={"unit": "furlong"})
    assert "0.5 'furlong', is not understood" in traced(content)[1]
    for content in (tiff(GREY, GREY), tiff(np.array([GREY] * 2), imagej=True, truncate=True)):
        with pytest.raises(InputError, match="stack"):
            read_picture(content)


@given(st.sampled_from(list(FORMS)), st.integers(0, 300), st.binary(min_size=1, max_size=3))
def test_a_damaged_tiff_gives_a_picture_or_an_input_error(form, at, junk):
    content = bytearray(FORMS[form]())
    content[at : at + len(junk)] = junk
    try:
        greys = read_picture(content).greys
    except InputError:
        return
    assert 0 <= greys.min() <= greys.max() <= 1


def micrograph(seed):
    noise = Image.fromarray(np.random.default_rng(seed).integers(0, 256, (200, 200), np.uint8))
    return np.asarray(noise.filter(ImageFilter.GaussianBlur(4)))[50:150, 40:160] > 127


@pytest.mark.parametrize("seed", range(4))
def test_a_micrograph_does_not_tile_until_it_is_mirrored(seed):
    picture = micrograph(seed)
    assert "does not tile" in traced(picture)[1]
    lattice, notices = traced(picture, mirror=True, cell=[[12, 0], [0, 10]])
    assert (lattice.cell.tolist(), notices) == ([[24, 0], [0, 20]], "")
    assert lattice.porosity == pytest.approx(picture.mean(), abs=0.01)
    assert "top and bottom edges differ along 100 %" in traced(FLUID & (Y > 0))[1]


@pytest.mark.parametrize("preset", SOLID_PRESETS)
def test_true_cells_pass_without_a_word(preset):
    lattice = SOLID_PRESETS[preset].build()
    for size, shift in itertools.product((64, 200), (0, 0.37)):
        places = (np.moveaxis(np.mgrid[:size, :size], 0, -1) + 0.5) / size + shift
        image = Image.fromarray(lattice.in_fluid(places @ lattice.cell)).convert("L")
        soft = image.resize((size // 2,) * 2, Image.Resampling.BOX)
        for picture in (image, by_pillow(image, "jpeg"), *[soft] * (size > 64)):
            assert traced(picture)[1] == ""


GRAINS = np.mgrid[:90, :90]
LABELS = (np.hypot(*(GRAINS % 30 - 15)) < 9) * (1 + GRAINS[0] // 30 + 3 * (GRAINS[1] // 30))


@pytest.mark.parametrize(
    ("picture", "invert"),
    [
        (LABELS, True),
        (LABELS**3 + 9 * (LABELS == 1), True),
        (np.where(LABELS, 25 * LABELS, 255).astype(np.uint8), False),
        (np.vstack([[0] * 3, np.random.default_rng(0).integers(9, 255, (9, 3))])[LABELS], True),
    ],
)
def test_no_label_is_lost(picture, invert):
    lattice, notices = traced(picture, invert=invert)
    assert len(lattice.solids) == 9
    assert "10 even levels" in notices


@pytest.mark.parametrize("noise", [0, 45])
@pytest.mark.parametrize("stray", [65535, 2000, -5000])
def test_stray_pixels_change_nothing(noise, stray):
    clean = np.where(FLUID, 300, 100) + np.random.default_rng(0).uniform(-1, 1, X.shape) * noise
    spoilt = clean.copy()
    spoilt[14, 20] = spoilt[40, 5] = stray
    lattice, wanted = traced(spoilt)[0], traced(clean)[0]
    assert (len(lattice.solids), lattice.porosity) == (2, pytest.approx(wanted.porosity, abs=2e-3))


def test_one_small_grain_in_noise_is_no_stray():
    picture = np.random.default_rng(0).normal(200, 3, (100, 100))
    picture[40:45, 40:45] = 20
    assert traced(picture)[0].porosity == pytest.approx(1 - 25e-4, abs=3e-4)
