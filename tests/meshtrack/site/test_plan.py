import io
import struct
from contextlib import ExitStack, suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import ExifTags, Image, ImageOps
from PIL.PngImagePlugin import PngInfo

from emulator.cluster.local_site import write_local_site
from emulator.scenario import load_scenario, open_source
from meshtrack import InputError
from meshtrack.site.plan import MAX_BYTES, carry_plan, check_picture, read_picture, read_plan
from tests.scenes import site_of

FORMS = [
    ("png", "P", {}),
    ("jpeg", "RGB", {"exif": b"Exif\0\0" + b"\xff\xc0" * 40}),
    ("jpeg", "CMYK", {"progressive": True}),
    ("webp", "RGB", {}),
    ("webp", "RGB", {"lossless": True}),
    ("webp", "RGBA", {}),
]


def encoded(kind, mode, options, size=(301, 77)):
    Image.new(mode, size).save(content := io.BytesIO(), kind, **options)
    return content.getvalue()


@pytest.mark.parametrize("form", FORMS)
def test_kind_and_size_come_from_the_content_and_a_cut_file_is_refused(form):
    picture = check_picture(content := encoded(*form), "plan.gif")
    assert (picture.media_type, picture.width, picture.height) == (f"image/{form[0]}", 301, 77)
    for length in range(len(content) - 4):
        with pytest.raises(InputError):
            check_picture(content[:length], "plan")


@settings(derandomize=True, deadline=None)
@given(st.sampled_from(FORMS), st.integers(0, 200), st.binary(min_size=1, max_size=8))
def test_damage_raises_nothing_but_an_input_error(form, place, noise):
    content = encoded(*form)
    with suppress(InputError):
        assert check_picture(content[:place] + noise + content[place + len(noise) :], "plan").width > 0


@pytest.mark.parametrize("turn", [1, 6])
@pytest.mark.parametrize("form", [*FORMS, ("jpeg", "L", {"restart_marker_blocks": 1}), ("png", "RGBA", {})])
def test_a_photo_keeps_its_pixels_and_its_turn_and_nothing_else(form, turn):
    (kind, mode, options), exif, notes = form, Image.Exif(), PngInfo()
    exif.endian = "<" if mode == "RGB" else ">"
    exif[ExifTags.Base.Orientation], exif[ExifTags.Base.Artist] = turn, "secret"
    exif.get_ifd(ExifTags.IFD.GPSInfo)[ExifTags.GPS.GPSLatitude] = (49.0, 52.0, 12.0)
    notes.add_text("place", "secret")
    options = {**options, "exif": exif, "pnginfo": notes}
    options |= dict.fromkeys(("xmp", "comment", "icc_profile"), b"secret")
    noise = np.random.default_rng(0).integers(0, 256, (24, 40, 4), dtype=np.uint8)
    Image.fromarray(noise).convert(mode).save(photo := io.BytesIO(), kind, **options)
    served = check_picture(photo.getvalue() + b"secret video", "plan").content
    before, after = Image.open(photo), Image.open(io.BytesIO(served))
    assert before.getexif().get_ifd(ExifTags.IFD.GPSInfo)
    assert b"secret" not in served
    assert dict(after.getexif()) == ({} if turn == 1 else {ExifTags.Base.Orientation: turn})
    assert np.array_equal(*(ImageOps.exif_transpose(each).convert("RGBA") for each in (before, after)))
    assert check_picture(served, "plan").content == served


def test_other_files_and_huge_pictures_are_refused(tmp_path):
    png = encoded(*FORMS[0])
    for content, words in [
        (b"<svg/>", "not a PNG"),
        (png + bytes(MAX_BYTES), "20 MB"),
        (png[:16] + struct.pack(">II", 9000, 9000) + png[24:], "9,000 by 9,000"),
    ]:
        with pytest.raises(InputError, match=words):
            check_picture(content, "plan")
    for path, words in (tmp_path, "not a file"), (tmp_path / "gone.png", "No such file"):
        with pytest.raises(InputError, match=words):
            read_picture(path)


def test_a_saved_data_set_and_a_local_cluster_keep_the_plan(tmp_path):
    saved = open_source("flat", 0, tmp_path / "data", steps=2).site
    with ExitStack() as ports:
        local = write_local_site(saved, tmp_path / "site.toml", True, ports)
    (tmp_path / "data" / saved.plan.image).unlink()
    assert read_plan(local) == read_plan(load_scenario("flat").site) is not None


def test_a_missing_picture_stops_no_copy(tmp_path, caplog):
    site = site_of((0, 0), plan={"image": "gone.png", "bounds": [0, 0, 1, 1]})
    assert carry_plan(site, tmp_path).plan is None
    assert "gone.png" in caplog.text
