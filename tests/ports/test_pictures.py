"""The same frames, saved in the ways that cameras, microscopes and scripts save them."""

import numpy as np
import pytest
import tifffile
from PIL import Image

from legacy.basal_ganglia.stimuli import from_files
from legacy.support import pictures
from legacy.support.program import BadInput

GREY = np.zeros((24, 32), "u1")
GREY[4:10, 20:28] = 200
STACK = np.array([GREY, GREY[::-1], GREY[:, ::-1]])
DEEP = GREY.astype("u2") * 257


def turned(path, **options):
    exif = Image.Exif()
    exif[274] = 6
    Image.fromarray(GREY).rotate(90, expand=True).save(path, exif=exif, **options)


def with_preview(path):
    with tifffile.TiffWriter(path) as file:
        file.write(GREY)
        file.write(GREY[::4, ::4], subfiletype=1)


def pages(path):
    first, *rest = map(Image.fromarray, STACK)
    first.save(path, save_all=True, append_images=rest)


SINGLE = {
    "16.png": lambda path: Image.fromarray(DEEP).save(path),
    "rgb.tif": lambda path: Image.fromarray(GREY).convert("RGB").save(path),
    "int32.tif": lambda path: tifffile.imwrite(path, GREY.astype("i4")),
    "uint32.tif": lambda path: tifffile.imwrite(path, GREY.astype("u4") * 0x01010101),
    "int16.tif": lambda path: tifffile.imwrite(path, np.int16(GREY / 255 * 32767)),
    "white8.tif": lambda path: tifffile.imwrite(path, ~GREY, photometric="miniswhite"),
    "white16.tif": lambda path: tifffile.imwrite(path, ~DEEP, photometric="miniswhite"),
    "white32.tif": lambda path: tifffile.imwrite(path, np.float32(~GREY / 255), photometric=0),
    "turned.tif": turned,
    "turned-lzw.tif": lambda path: turned(path, compression="tiff_lzw"),
    "turned.png": turned,
    "preview.tif": with_preview,
    "16.npy": lambda path: np.save(path, DEEP),
    "float.npy": lambda path: np.save(path, np.array(GREY / 255, ">f4")),
    "rgb.npy": lambda path: np.save(path, np.dstack([GREY] * 3)),
    "rgba.npy": lambda path: np.save(path, np.dstack([GREY | 255] * 3 + [GREY])),
    "channel.npy": lambda path: np.save(path, GREY[..., None]),
}
SEVERAL = {
    "imagej.tif": lambda path: tifffile.imwrite(path, STACK, imagej=True),
    "time.tif": lambda path: tifffile.imwrite(path, STACK, imagej=True, metadata={"axes": "TYX"}),
    "pages.tif": pages,
    "film.gif": pages,
    "film.png": pages,
    "grey.npy": lambda path: np.save(path, STACK),
    "colour.npy": lambda path: np.save(path, np.stack([STACK] * 3, axis=-1)),
}
REFUSED = {
    "signed.tif": (lambda path: tifffile.imwrite(path, GREY.astype("i2") - 3), "from -3"),
    "signed8.tif": (lambda path: tifffile.imwrite(path, np.int8(GREY // 2) - 3), "from -3"),
    "nan.npy": (lambda path: np.save(path, GREY * np.nan), "nan"),
    "five.npy": (lambda path: np.save(path, np.zeros((2,) * 5)), "has shape"),
}


@pytest.mark.parametrize("name", [*SINGLE, *SEVERAL])
def test_every_form_gives_the_same_frames(tmp_path, name):
    (SINGLE | SEVERAL)[name](tmp_path / name)
    expected = STACK if name in SEVERAL else GREY[None]
    np.testing.assert_allclose(from_files(tmp_path, None), expected / 255, 0, 1e-4)
    assert from_files(tmp_path / name, 20)[0].shape == (20, 20)


@pytest.mark.parametrize("name", REFUSED)
def test_what_is_not_brightness_is_refused_by_name(tmp_path, name):
    save, says = REFUSED[name]
    save(tmp_path / name)
    with pytest.raises(BadInput, match=f"{name}.*{says}"):
        from_files(tmp_path, None)


def test_the_wide_integers_of_a_folder_share_one_scale(tmp_path):
    np.save(tmp_path / "0.npy", GREY.astype(int) // 200)
    tifffile.imwrite(tmp_path / "1.tif", GREY.astype("i4"))
    assert [frame.max() * 255 for frame in from_files(tmp_path, None)] == [1, 200]


def test_a_stack_gives_its_first_frame_where_one_picture_is_needed(tmp_path, capsys):
    pages(tmp_path / "a.tif")
    np.testing.assert_allclose(pictures.read_grey(tmp_path / "a.tif"), STACK[0] / 255)
    assert "3 frames, and only the first is used" in capsys.readouterr().err


def test_a_stack_of_channels_and_frames_gives_its_first_channel(tmp_path, capsys):
    tifffile.imwrite(tmp_path / "a.tif", np.stack([STACK, STACK // 2], axis=1), imagej=True)
    np.testing.assert_allclose(from_files(tmp_path, None), STACK / 255)
    assert "2 channels, and only the first is used" in capsys.readouterr().err
