"""Every form in which a picture is saved gives the same pixels, or a clear error."""

import io
import struct
import zlib

import numpy as np
import pytest
from PIL import Image

import lattice_core as lc
from lattice_core.geometry.pictures.decoding import read_picture

FLUID = np.ones((32, 48), dtype=bool)
FLUID[4:24, 8:16] = FLUID[4:10, 8:36] = False
GREY = FLUID.astype(np.uint8) * 255


def saved(pixels, kind="PNG", mode=None, **options):
    image = pixels if isinstance(pixels, Image.Image) else Image.fromarray(pixels)
    (image.convert(mode) if mode else image).save(file := io.BytesIO(), kind, **options)
    return file.getvalue()


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def painted(light, dark):
    return np.where(FLUID[..., None], light, dark).astype(np.uint8)


def paletted(**options):
    image = Image.fromarray((~FLUID).astype(np.uint8))
    image.putpalette([0, 0, 0, 90, 0, 0] if options else [255, 255, 255, 0, 0, 0])
    return saved(image, **options)


def turned(kind):
    (exif := Image.Exif())[0x0112] = 6
    return saved(np.rot90(GREY).copy(), kind, exif=exif)


FORMS = {
    "1-bit": lambda: saved(FLUID),
    "8-bit": lambda: saved(GREY),
    "16-bit": lambda: saved(np.where(FLUID, 40_000, 300).astype(np.uint16)),
    "0 and 1": lambda: saved(FLUID.astype(np.uint8)),
    "0 and 1, 16-bit": lambda: saved(FLUID.astype(np.uint16), "TIFF"),
    "big-endian": lambda: saved((GREY.astype(int) * 200).astype(">u2"), "TIFF"),
    "float TIFF": lambda: saved(FLUID.astype(np.float32), "TIFF"),
    "fax TIFF": lambda: saved(FLUID, "TIFF", compression="group4"),
    "CMYK": lambda: saved(GREY, "TIFF", "CMYK"),
    "palette": paletted,
    "transparent palette": lambda: paletted(transparency=0),
    "colour": lambda: saved(painted((250, 240, 120), (20, 30, 160))),
    "black on transparent": lambda: saved(painted((0, 0, 0, 0), (0, 0, 0, 255))),
    "yellow on transparent": lambda: saved(painted((0, 0, 0, 0), (255, 255, 0, 255))),
    "white on transparent": lambda: saved(painted((255, 255), (255, 0))),
    "JPEG": lambda: saved(GREY, "JPEG", "RGB", quality=60),
    "turned JPEG": lambda: turned("JPEG"),
    "turned PNG": lambda: turned("PNG"),
    "turned TIFF": lambda: turned("TIFF"),
    "NPY": lambda: npy(np.asfortranarray(FLUID)),
    "NPY of floats": lambda: npy(np.where(FLUID, 1e-15, -3e-15)),
    "list": FLUID.tolist,
    "Pillow image": lambda: Image.fromarray(GREY),
    "its own result": lambda: read_picture(GREY).greys,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_pixels(form):
    np.testing.assert_array_equal(read_picture(FORMS[form]()).greys > 0.5, FLUID)


def test_paths_files_and_bytes_agree(tmp_path):
    path = tmp_path / "misnamed.jpg"
    path.write_bytes(saved(GREY))
    with path.open("rb") as file:
        traced = {lc.Lattice.from_image(source) for source in (path, str(path), file, saved(GREY))}
    assert len(traced) == 1


def header_only_png(width, height):
    chunks = b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 0, 0, 0, 0), b"IDAT"
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in chunks
    )


def header_only_npy(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file := io.BytesIO(), header)
    return file.getvalue()


BAD = {
    "is empty": lambda: b"",
    "give a PNG, JPEG, TIFF or NPY": lambda: saved(GREY, "GIF"),
    "cannot be read: No such file": lambda: "nowhere.png",
    "open as text": io.StringIO,
    "60,000 × 50,000 pixels": lambda: header_only_png(60_000, 50_000),
    "90,000 × 90,000 pixels": lambda: header_only_npy((90_000, 90_000)),
    "for a volume": lambda: npy(np.ones((8, 8, 8))),
    "type object": lambda: npy(np.array([[None]])),
    "type complex": lambda: np.ones((4, 4), dtype=complex),
    r"holds nan at \(0, 1\)": lambda: [[1, np.nan]],
    "differ in length": lambda: [[1, 0], [1]],
    "a stack": lambda: saved(GREY, "TIFF", save_all=True, append_images=[Image.fromarray(GREY)]),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_pictures(message):
    with pytest.raises(ValueError, match=message):
        read_picture(BAD[message]())


@pytest.mark.parametrize("form", ["8-bit", "JPEG", "float TIFF", "NPY"])
def test_files_cut_short(form):
    content = FORMS[form]()
    for length in (10, 30, len(content) // 2):
        with pytest.raises(ValueError, match="damaged or cut short"):
            read_picture(content[:length])
