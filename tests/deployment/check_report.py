"""The report in a real browser: wide, on a phone and on paper. It needs chromium and poppler's tools on PATH."""

import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from samples import field

import blocklik as bl

LABEL = "</script><script>document.title='ran'</script><img src=x>"
VALUE = "<b>" + "a_name_with_no_spaces_" * 5
# The report allows no scripts, so a frame of the screen's width holds it, and the page around that measures it.
FRAME = """<iframe style="width:{width}px;height:800px;border:0" srcdoc="{page}" onload="
const page = this.contentDocument, root = page.documentElement, all = name => [...page.querySelectorAll(name)];
document.body.textContent = JSON.stringify({{
  title: page.title, text: page.body.innerText, overflow: root.scrollWidth - root.clientWidth,
  foreign: all('script, link, b, img:not([src^=data])').length,
  scrolling: all('table').filter(table => table.offsetWidth > table.parentNode.clientWidth).length,
  images: all('img').map(image => [image.naturalWidth, image.width / image.getAttribute('width'), image.alt]),
}})"></iframe>"""


def run(*command):
    assert shutil.which(command[0]), f"{command[0]} is not on PATH"
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout


def chromium(page, *options):
    offline = "--disable-background-networking --disable-component-update --disable-sync --disable-quic --no-first-run"
    flags = ["--headless", "--disable-gpu", *offline.split(), *["--no-sandbox"] * (os.geteuid() == 0)]
    flags.append("--host-resolver-rules=MAP * ~NOTFOUND")  # or Chromium looks up hosts of its own
    return run("chromium", *flags, f"--user-data-dir={page.parent / 'profile'}", *options, page.as_uri())


@pytest.fixture(scope="module")
def analysis():
    xy, z = field(120)
    rows = pd.DataFrame({"x": 1e5 * xy[:, 0], "y": 1e5 * xy[:, 1], VALUE: np.exp(z)})
    keys = {
        "model": {"family": "matern", "anisotropy": True, "transform": "boxcox"},
        "methods": [{"label": LABEL, "method": "vecchia", "neighbours": 10}, {"method": "pcl", "neighbours": 10}],
        "bootstrap": {"replicates": 4},
    }
    return bl.analyse(rows, VALUE, x="x", y="y", plot={"title": LABEL}, **keys)


@pytest.fixture(scope="module")
def report(analysis, tmp_path_factory):
    return analysis.report(tmp_path_factory.mktemp("report") / "report.html", step=5000)


@pytest.mark.parametrize("width", [390, 1280])
def test_on_a_screen(report, width):
    frame = report.with_name("frame.html")
    frame.write_text(
        "<meta charset=utf-8>" + FRAME.format(width=width, page=html.escape(report.read_text("utf-8"))), "utf-8"
    )
    seen = json.loads(html.unescape(re.search("<body>(.*)</body>", chromium(frame, "--dump-dom"), re.DOTALL)[1]))
    assert seen["title"].startswith(LABEL) and LABEL in seen["text"] and VALUE in seen["text"]
    assert seen["overflow"] == seen["foreign"] == 0
    assert seen["scrolling"] or width > 390
    assert len(seen["images"]) > 20
    for pixels, scale, words in seen["images"]:
        assert pixels and words and scale > 0.55
    assert report.stat().st_size < 2e6


def test_on_paper(analysis, report):
    pdf = report.with_suffix(".pdf")
    chromium(report, f"--print-to-pdf={pdf}", "--no-pdf-header-footer")
    pages = run("pdftotext", "-layout", pdf, "-").split("\f")
    assert f"{analysis.estimates['loo_rmse'][0]:#.4g}" in "".join(pages)  # the last column of the widest table
    images = [line.split() for line in run("pdfimages", "-list", pdf).splitlines()[2:]]
    assert len(images) == report.read_text("utf-8").count("<img")  # one that is split is on two pages
    assert {int(each[0]) for each in images} == {k for k, text in enumerate(pages, 1) if re.search(r"Figure \d", text)}
