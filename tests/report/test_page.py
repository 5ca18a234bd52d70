import shutil
import warnings
from dataclasses import dataclass, field

import pytest

from benchkit.cli.terminal import printable
from benchkit.report.html.document import write_document

CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory, make_records, add_previews, hostile):
    folder = tmp_path_factory.mktemp("report") / "run"
    folder.mkdir()
    scores = {name: [8 + n, 9 + n, 7.1 + n] for n, name in enumerate(hostile)}
    records = make_records({"dct": [30, 31, 29], **scores}, dataset=f"../{hostile[0]}")
    for index, record in enumerate(records):
        record.update(seconds=0.3 * (1 + index // 3), curve=[[1, 5], [30, record["psnr"]]])
    records += make_records(
        {"broken": [0]}, dataset=records[0]["dataset"], status="failed", error=hostile[0]
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        write_document(add_previews(folder, records), folder)
    return folder


@dataclass
class Visit:
    page: object
    errors: list = field(default_factory=list)
    requests: list = field(default_factory=list)


@pytest.fixture(scope="module")
def visit(folder):
    playwright = pytest.importorskip("playwright.sync_api")
    if not CHROMIUM:
        pytest.skip("needs chromium on PATH")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=OFFLINE)
        visit = Visit(browser.new_page(offline=True))
        visit.page.on("pageerror", visit.errors.append)
        visit.page.on("console", lambda m: m.type == "error" and visit.errors.append(m.text))
        visit.page.on("request", lambda request: visit.requests.append(request.url))
        # Alone in a folder, as it would arrive by mail.
        alone = shutil.copy(folder / "report.html", folder.parent / "sent.html")
        visit.page.goto(alone.as_uri())
        yield visit
        browser.close()


@pytest.fixture
def page(visit):
    visit.page.wait_for_selector(".viewer[aria-busy=false]")
    yield visit.page
    assert visit.errors == []
    assert [url for url in visit.requests if not url.startswith("data:")] == [visit.page.url]


def column(page, heading):
    index = page.locator(".leaderboard th").all_text_contents().index(heading)
    return page.locator(f".leaderboard td:nth-child({index + 1})").all_text_contents()


def sort_by(page, heading):
    page.locator(".leaderboard").get_by_role("button", name=heading).click()
    return column(page, heading)


def test_no_name_decides_where_a_file_lands(folder):
    files = [path.relative_to(folder.parent) for path in folder.parent.rglob("*.pdf")]
    assert {str(path.parent) for path in files} == {"run/figures"}
    kinds = {path.stem.rpartition("-")[2] for path in files}
    assert kinds == {"time", "convergence", "heatmap", "images"}
    assert all((folder.parent / path).read_bytes().startswith(b"%PDF") for path in files)


def test_columns_sort_by_value_in_both_directions(page):
    ascending = ["8.03", "9.03", "10.03", "11.03", "12.03", "13.03", "30.00"]
    assert sort_by(page, "PSNR") == ascending
    assert sort_by(page, "PSNR") == ascending[::-1]
    assert sort_by(page, "time")[:4] == ["300 ms", "600 ms", "900 ms", "1.20 s"]
    assert sort_by(page, "transform") == sort_by(page, "transform")[::-1]
    assert sort_by(page, "wins")[-1] == sort_by(page, "wins")[-1] == ""


def test_names_stay_text(page, hostile):
    names = {"dct", *map(printable, hostile)}
    assert set(column(page, "transform")) == names
    assert set(page.locator(".entry").first.locator("option").all_text_contents()) == names
    assert hostile[0] in page.locator(".faults td").all_text_contents()
    assert page.title() == "run: benchkit report"


def test_every_figure_is_drawn(page):
    widths = page.locator("img").evaluate_all("all => all.map(image => image.naturalWidth)")
    assert len(widths) == 3
    assert min(widths) > 500


def test_choosing_an_entry_redraws_its_picture_and_error(page):
    def corners():
        page.wait_for_selector(".viewer[aria-busy=false]")
        read = "all => all.map(c => c.getContext('2d').getImageData(0, 0, 1, 1).data[0])"
        return page.locator(".window canvas").evaluate_all(read)

    original, degraded, _, restored, error, _, _ = corners()
    assert (degraded - original, restored - original) == (50, 10)
    page.locator(".entry").first.select_option(label="=1+1")
    _, _, _, restored, larger_error, _, _ = corners()
    assert restored - original == 31
    assert larger_error > error


def test_a_click_zooms_every_picture_alike(page):
    measure = "all => all.map(c => c.getBoundingClientRect().width / c.parentNode.clientWidth)"
    page.locator(".window").first.click()
    assert page.locator(".window canvas").evaluate_all(measure) == pytest.approx([2] * 7, abs=0.02)
