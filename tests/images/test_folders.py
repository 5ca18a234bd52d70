import os

import pytest

from benchkit import InputError, Notice
from benchkit.images.folders import find_images

pytestmark = pytest.mark.filterwarnings("error")


def fill(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()


def test_a_folder_as_it_comes(tmp_path):
    images = ["A.PNG", "a b.jpeg", "a.png", "a.tif", "sub/a.png", "sub.png/b.bmp", "写真.pgm"]
    clutter = ["Thumbs.db", "._a.png", "README", ".git/x.png", "__MACOSX/a.png", "notes.txt"]
    fill(tmp_path, *reversed(images), *clutter)
    assert list(find_images(tmp_path).items()) == [(name, tmp_path / name) for name in images]


def test_one_file_needs_no_known_extension(tmp_path):
    fill(tmp_path, "scan.001")
    assert find_images(tmp_path / "scan.001") == {"scan.001": tmp_path / "scan.001"}


def test_the_output_of_runs_is_left_out(tmp_path):
    fill(tmp_path, "a.png", "out/p.png", "old/store.json", "old/previews/p.png")
    fill(tmp_path, "older/records/1.jsonl", "older/p.png", "music/records/sleeve.png")
    found = find_images(tmp_path, skip=tmp_path / "out")
    assert list(found) == ["a.png", "music/records/sleeve.png"]


def test_links_are_followed_once_and_never_upwards(tmp_path):
    fill(tmp_path, "set/real/a.png", "elsewhere/b.png", "beside.png")
    root = tmp_path / "set"
    links = {"alias": "real", "real/loop": "..", "up": "..", "more": "../elsewhere", "me": "me"}
    for name, target in links.items():
        (root / name).symlink_to(target)
    assert list(find_images(root)) == ["more/b.png", "real/a.png"]


def test_a_name_that_is_not_utf8_can_be_written(tmp_path):
    try:
        fill(tmp_path, os.fsdecode(b"caf\xe9.png"))
    except OSError:
        pytest.skip("this file system takes only UTF-8 names")
    assert list(find_images(tmp_path)) == ["caf\\xe9.png"]


def test_formats_that_are_not_read_get_a_notice(tmp_path):
    fill(tmp_path, "b.HEIC", "c.jxl")
    with pytest.raises(InputError, match=r"holds no .* only \.heic, \.jxl"):
        find_images(tmp_path)
    fill(tmp_path, "a.png")
    with pytest.warns(Notice, match=r"2 file.*b\.HEIC"):
        assert list(find_images(tmp_path)) == ["a.png"]


def test_an_empty_or_absent_folder_is_named(tmp_path):
    fill(tmp_path, "photos/README")
    with pytest.raises(InputError, match="photos: the folder holds no"):
        find_images(tmp_path / "photos")
    with pytest.raises(InputError, match="absent: no such"):
        find_images(tmp_path / "absent")


@pytest.mark.parametrize(
    "suffix", [".nii.gz", ".fit", ".h5", ".czi", ".mrc", ".png.gz", ".new", ""]
)
def test_any_file_that_may_be_an_image_gets_a_notice(tmp_path, suffix):
    fill(tmp_path, "a.png", "labels.csv", "LICENSE")
    (tmp_path / f"scan{suffix}").write_bytes(bytes(200))
    with pytest.warns(Notice, match=rf"1 file.*\({suffix}.*scan{suffix};"):
        assert list(find_images(tmp_path)) == ["a.png"]
