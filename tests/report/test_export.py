import csv
import io
import shutil
import subprocess
from xml.etree import ElementTree

import pytest
from markdown_it import MarkdownIt

import benchkit
from benchkit.cli.terminal import printable
from benchkit.ranking.leaderboard import build
from benchkit.report.export import render
from benchkit.report.latex import latex_text

DCT, WORSE = [30, 25, 35, 28], [28, 23.1, 32.9, 26]


@pytest.fixture
def boards(make_records, hostile):
    scores = {"dct": DCT, **dict.fromkeys(hostile, WORSE), hostile[0] + "!": DCT[:1]}
    records = make_records(scores, dataset=hostile[2], metrics={"@metric_1": -2e-5})
    failed = make_records({"dct": DCT}, solver="=x", status="failed", psnr=None, error=hostile[3])
    return build(records + failed)


def test_csv_has_plain_numbers_and_no_formula(boards):
    rows = list(csv.DictReader(io.StringIO(render(boards, "csv"))))
    assert len(rows) == 9
    row = next(row for row in rows if row["transform"] == "'=1+1")
    assert (row["rank"], row["psnr"], row["difference"], row["wins"]) == ("2", "27.5", "-2", "0")
    assert float(row["interval_low"]) < -2 < float(row["interval_high"]) < 0
    assert float(row["'@metric_1"]) == -2e-5
    unranked = next(row for row in rows if row["solver"] == "'=x")
    assert unranked["rank"] == unranked["psnr"] == ""
    assert "4 of 4 cells failed" in unranked["note"]


def test_markdown_shows_names_as_they_are(boards, hostile):
    html = MarkdownIt("commonmark").enable(["table", "strikethrough"]).render
    page = ElementTree.fromstring(f"<body>{html(render(boards, 'markdown'))}</body>")
    structure = {"body", "h3", "p", "ul", "li", "table", "thead", "tbody", "tr", "th", "td"}
    assert {element.tag for element in page.iter()} == structure
    names = {row[2].text for row in page.iterfind(".//tbody/tr")}
    assert names == {"dct", *map(printable, hostile)}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("a_b & 5% #1 $", r"a\_b \& 5\% \#1 \$"),
        (r"\input{x}", r"\textbackslash{}input\{x\}"),
        ("^^5c", r"\textasciicircum{}\textasciicircum{}5c"),
        ("a--b", "a-{}-b"),
        ("café", "café"),
        ("画", r"\ifdefined\Umathcode 画\else(U+753B)\fi{}"),
    ],
)
def test_latex_escapes(name, expected):
    assert latex_text(name) == expected


def test_latex_is_a_booktabs_table_with_even_rows(boards):
    body = render(boards, "latex").partition(r"\toprule")[2].partition(r"\bottomrule")[0]
    rows = [line for line in body.splitlines() if line.endswith(r"\\")]
    assert len(rows) == 8
    assert len({row.count(" & ") for row in rows}) == 1
    assert "& $-$2.00 &" in rows[-1]


def test_a_long_latex_table_is_continued(make_records):
    text = render(build(make_records({f"entry{n}": [n] for n in range(50)})), "latex")
    assert (text.count(r"\begin{table}"), text.count("continued")) == (2, 1)
    assert all(text.count(f"& entry{n} &") == 1 for n in range(50))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(boards, tmp_path):
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    source = f"{start}\n{render(boards, 'latex')}{render(boards, 'latex', True)}\\end{{document}}"
    (tmp_path / "paper.tex").write_text(source, "utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, check=False)
    assert done.returncode == 0, done.stdout.decode(errors="replace")


def test_per_image_marks_each_rows_best_in_every_format(make_records):
    records = make_records({"dct": [30, 20], "image": [29, 23]})
    boards = build(records + make_records({"none": [30.001, 10]}, solver="smooth"))
    assert render(boards, "markdown", True).splitlines()[4:9] == [
        "| image | image | dct | smooth (ref.) |",
        "| :-- | --: | --: | --: |",
        "| image0 | 29.00 | **30.00** | **30.00** |",
        "| image1 | **23.00** | 20.00 | 10.00 |",
        "| Mean | **26.00** | 25.00 | 20.00 |",
    ]
    assert "\\midrule\nMean & \\textbf{26.00} & 25.00 & 20.00 " in render(boards, "latex", True)
    rows = csv.DictReader(io.StringIO(render(boards, "csv", True)))
    assert [(row["image"], row["entry:image"], row["best"]) for row in rows] == [
        ("image0", "29", "dct and smooth (ref.)"),
        ("image1", "23", "entry:image"),
        ("Mean", "26", "entry:image"),
    ]


def test_latex_has_display_names_and_csv_has_specs(make_records):
    display = {"transform": "CSMLT 8x16", "boundary": "MVE", "degradation": "Noise, 50%"}
    records = make_records({("csmlt", "mean"): DCT}, display=display)
    boards = build(records + make_records({"dct": WORSE}))
    latex = render(boards, "latex")
    assert "% CSMLT 8x16, MVE: csmlt/mean\n1 & CSMLT 8x16, MVE & \\textbf{29.50}" in latex
    assert r"\caption{Noise, 50\%, by threshold on photos." in latex
    assert "CSMLT" not in render(boards, "csv")


def test_an_unknown_format_is_refused(boards):
    with pytest.raises(benchkit.InputError, match="did you mean 'latex'"):
        render(boards, "tex")
