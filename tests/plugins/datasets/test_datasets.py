import email.utils
import functools
import hashlib
import http.server
import os
import subprocess
import sys
import threading
import time

import numpy as np
import pooch
import pytest
from PIL import Image

from benchkit import InputError, Notice
from benchkit.components.registry import Registry
from benchkit_datasets import sources

LEVELS = np.arange(64, dtype=np.uint8).reshape(8, 8)


def dataset(name):
    return Registry().component("dataset", name).build()


def images_of(name):
    return {key: make() for key, make in dataset(name).images.items()}


def test_the_free_sets_share_no_picture(monkeypatch, tmp_path):
    monkeypatch.setenv("BENCHKIT_DATA", str(tmp_path))
    builtin, tuning = images_of("builtin"), images_of("tuning")
    assert (len(builtin), len(tuning)) == (8, 4)
    stack = np.array([*builtin.values(), *tuning.values()])
    assert stack.shape == (12, 256, 256)
    assert 0 <= stack.min() < stack.max() <= 1
    assert np.abs(np.corrcoef(stack.reshape(12, -1)) - np.eye(12)).max() < 0.6


def test_the_free_sets_load_without_heavy_imports():
    code = (
        "import sys; from benchkit_datasets import benchkit_datasets;"
        "[make() for make in benchkit_datasets()['builtin']().images.values()];"
        "print({'skimage', 'scipy', 'pooch', 'numba'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize(
    ("name", "count", "shapes"),
    [
        ("set12", 12, {(256, 256), (512, 512)}),
        ("bsd68", 68, {(321, 481), (481, 321)}),
        ("paper-dadcf", 4, {(256, 256)}),
        ("paper-ddct", 4, {(256, 256)}),
        ("paper-mve", 3, {(512, 512)}),
        ("paper-nsolt-at", 4, {(128, 128)}),
        ("paper-nsolt-ista", 1, {(128, 128)}),
    ],
)
def test_the_standard_sets(standard_images, name, count, shapes):
    images = standard_images(name)
    assert (len(images), {image.shape for image in images.values()}) == (count, shapes)
    assert "not redistributable" in dataset(name).credit


def test_a_crop_is_top_left_and_side(standard_images, image_folder):
    crop = standard_images("paper-nsolt-at")["barbara"]
    whole = np.asarray(Image.open(image_folder / "set12" / "09.png"))
    assert np.array_equal(crop, whole[296 : 296 + 128, 234 : 234 + 128] / 255)


def test_the_ddct_images_give_the_papers_degraded_psnr(standard_images):
    images = standard_images("paper-ddct")
    for name, published in {"barbara": 9.255, "mandrill": 8.540, "zoneplate": 7.265}.items():
        half_lost = -10 * np.log10(np.mean(images[name] ** 2) / 2)
        assert half_lost == pytest.approx(published, abs=0.02)


def test_tests_always_name_a_folder_so_that_nothing_is_downloaded(image_folder):
    assert os.environ["BENCHKIT_DATA"] == str(image_folder)


def test_tests_prefer_the_readers_folder_and_then_the_cache(
    choose_image_folder, tmp_path, monkeypatch
):
    own, cache, beside = (tmp_path.resolve() / name for name in ("own", "cache", "beside"))
    monkeypatch.delenv("BENCHKIT_DATA")
    for folder in (beside, cache):
        (folder / "set12").mkdir(parents=True)
        (folder / "set12" / "01.png").touch()
        assert choose_image_folder(cache, beside) == folder
    monkeypatch.setenv("BENCHKIT_DATA", str(own))
    assert choose_image_folder(cache, beside) == own


def test_pooch_can_read_the_registry(tmp_path):
    fetcher = pooch.create(tmp_path, base_url="")
    fetcher.load_registry(sources.MANIFESTS / "registry.txt")
    listed = {file: (fetcher.registry[file], fetcher.urls[file]) for file in fetcher.registry}
    assert listed == sources.registry()
    assert len(listed) == 12 + 68 + 4 + 5


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serve a stand-in for Set12's first image on loopback, and point the registry at it."""
    served = tmp_path / "served" / "set12" / "01.png"
    served.parent.mkdir(parents=True)
    Image.fromarray(LEVELS).save(served)

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_request(self, *arguments):
            self.server.requests.append(self.path)

        def do_GET(self):
            if not self.server.refusals:
                return super().do_GET()
            status, headers = self.server.refusals.pop(0)
            self.send_response(status)
            for header in headers.items():
                self.send_header(*header)
            return self.end_headers()

    handler = functools.partial(Handler, directory=served.parents[1])
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as running:
        running.requests, running.file = [], served
        running.refusals, running.waits = [], []
        monkeypatch.setattr(time, "sleep", running.waits.append)
        running.url = f"http://127.0.0.1:{running.server_port}"
        entry = hashlib.sha256(served.read_bytes()).hexdigest(), f"{running.url}/set12/01.png"
        monkeypatch.setattr(sources, "registry", lambda: {"set12/01.png": entry})
        monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache")
        monkeypatch.delenv("BENCHKIT_DATA")
        monkeypatch.delenv("BENCHKIT_MIRROR", raising=False)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=running.serve_forever, args=[0.01], daemon=True).start()
        yield running
        running.shutdown()


def first_image():
    return dataset("set12").images["01.png"]()


def test_a_file_is_downloaded_once_and_again_if_the_cache_is_damaged(server, tmp_path):
    with pytest.warns(Notice, match="downloading dataset 'set12'"):
        assert np.array_equal(first_image(), LEVELS / 255)
    first_image()
    assert len(server.requests) == 1
    (tmp_path / "cache" / "set12" / "01.png").write_bytes(b"damaged")
    with pytest.warns(Notice):
        assert np.array_equal(first_image(), LEVELS / 255)
    assert len(server.requests) == 2


def test_a_mirror_replaces_the_address(server, monkeypatch):
    monkeypatch.setenv("BENCHKIT_MIRROR", f"{server.url}/mirror/")
    with pytest.raises(InputError, match="HTTP status 404"):
        first_image()
    assert server.requests == ["/mirror/set12/01.png"]


def test_a_download_with_the_wrong_checksum_is_not_kept(server, tmp_path):
    Image.fromarray(LEVELS + 1).save(server.file)
    with pytest.raises(InputError, match="wrong checksum"):
        first_image()
    assert not list((tmp_path / "cache" / "set12").iterdir())


def test_offline_the_message_says_where_to_put_the_files(server, tmp_path):
    server.shutdown()
    server.server_close()
    with pytest.raises(InputError, match=r"no connection.*BENCHKIT_DATA") as refusal:
        first_image()
    assert str(tmp_path / "cache" / "set12") in str(refusal.value)


def test_benchkit_data_is_checked_and_never_filled(server, monkeypatch):
    monkeypatch.setenv("BENCHKIT_DATA", str(server.file.parents[1]))
    assert np.array_equal(first_image(), LEVELS / 255)
    Image.fromarray(LEVELS + 1).save(server.file)
    with pytest.raises(InputError, match=r"01\.png has the wrong checksum"):
        first_image()
    server.file.unlink()
    with pytest.raises(InputError, match=r"put it at .*served/set12/01\.png"):
        first_image()
    assert server.requests == []


def test_a_busy_server_is_asked_again_when_it_says(server):
    date = email.utils.formatdate(time.time() + 30, usegmt=True)
    server.refusals += [(429, {"Retry-After": "7"}), (502, {}), (503, {"Retry-After": date})]
    with pytest.warns(Notice):
        assert np.array_equal(first_image(), LEVELS / 255)
    assert server.waits == [7, 2, pytest.approx(25, abs=5)]


@pytest.mark.parametrize(
    ("refusal", "cause", "tries"),
    [
        ((500, {"Retry-After": "soon"}), "HTTP status 500 after 4 tries", 4),
        ((429, {"Retry-After": "3600"}), "HTTP status 429.*in 3600 s", 1),
        ((403, {}), "HTTP status 403", 1),
        ((200, {"Content-Length": "99"}), "connection broke", 1),
    ],
)
def test_a_failed_download_names_its_cause(server, tmp_path, refusal, cause, tries):
    server.refusals += [refusal] * 9
    with pytest.raises(InputError, match=cause):
        first_image()
    assert len(server.requests) == tries
    assert not list((tmp_path / "cache" / "set12").iterdir())


def test_a_cache_that_cannot_be_written_is_not_blamed_on_the_network(server, tmp_path):
    (tmp_path / "cache").touch()
    with pytest.raises(InputError, match="the cache cannot be written"):
        first_image()


@pytest.mark.skipif(os.name != "posix", reason="needs a umask")
def test_a_download_follows_the_umask(server, tmp_path):
    before = os.umask(0o027)
    try:
        with pytest.warns(Notice):
            first_image()
    finally:
        os.umask(before)
    assert (tmp_path / "cache" / "set12" / "01.png").stat().st_mode & 0o777 == 0o640
