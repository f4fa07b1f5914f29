"""The built site and JupyterLab, in headless Chromium."""

import functools
import http.server
import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import threading
import time
from html.parser import HTMLParser
from urllib.parse import unquote, urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from tools import notebooks, site

CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
RAW = re.compile(r"\$[^$\s][^$]*\$|\\[a-z]{3,}|\\[(\[]|```|\{(?:cite|ref|doc)\}|<!--|\*\*\w|\]\(\S+\)")
PROSE = """article => {
    const copy = article.cloneNode(true);
    copy.querySelectorAll('pre, code, mjx-container, script, .sig, .jp-InputArea-editor').forEach(e => e.remove());
    return copy.textContent;
}"""
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def html(tmp_path_factory):
    output = tmp_path_factory.mktemp("site")
    site.build(output, execute=False)
    return output / "html"


@pytest.fixture(scope="module")
def pages(html):
    return sorted([*html.glob("book/*.html"), *html.glob("notebooks/*/*.html")])


@pytest.fixture(scope="module")
def address(html):
    class Quiet(http.server.SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(Quiet, directory=html)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("Chromium is not on the path. Install it to test the site and JupyterLab in a browser.")
    with sync_playwright() as playwright:  # no name resolves, so nothing can leave this machine
        yield playwright.chromium.launch(
            executable_path=CHROMIUM, args=["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        )


@pytest.fixture(params=[1280, 390], ids=["desktop", "phone"])
def page(browser, address, request):
    page, faults = browser.new_page(viewport={"width": request.param, "height": 900}, base_url=address), []
    page.on("request", lambda r: r.url.startswith((address, "data:")) or faults.append(f"external: {r.url}"))
    page.on("response", lambda r: r.status < 400 or r.url.endswith("favicon.ico") or faults.append(f"missing: {r.url}"))
    yield page
    page.close()
    assert not faults


def test_no_link_is_broken(html, pages):
    class Links(HTMLParser):
        def __init__(self, path):
            super().__init__()
            self.targets, self.ids = [], set()
            self.feed(path.read_text(encoding="utf-8"))

        def handle_starttag(self, tag, attributes):
            self.targets += [value for name, value in attributes if name in ("href", "src") and value]
            self.ids.add(dict(attributes).get("id"))

    parsed, broken = functools.cache(Links), []
    for path in pages:
        for link in map(urlsplit, parsed(path).targets):
            target = (path.parent / unquote(link.path)).resolve() if link.path else path
            if not link.scheme and (not target.exists() or (link.fragment and link.fragment not in parsed(target).ids)):
                broken.append(f"{path.relative_to(html)}: {link.geturl()}")
    assert len(pages) > len(notebooks.find()) and not broken


def test_every_page_renders(page, html, pages):
    faults = []
    for path in pages:
        page.goto(path.relative_to(html).as_posix())
        article = page.locator("article.bd-article")
        if article.locator(".math").count():
            page.wait_for_function("() => window.MathJax?.startup?.promise?.then(() => true)")
        found = {
            "raw markup": RAW.findall(article.evaluate(PROSE)),
            "maths error": article.locator("mjx-merror").count(),
            "bad image": article.locator("img").evaluate_all(
                "images => images.filter(i => !i.naturalWidth || !i.alt.includes(' ')).length"
            ),
            "too wide": page.evaluate("document.documentElement.scrollWidth > innerWidth"),
        }
        if page.viewport_size["width"] > 1000:
            found["table scrolls"] = article.locator("table").evaluate_all(
                "tables => tables.filter(t => t.offsetWidth > t.parentElement.clientWidth + 1).length"
            )
        faults += [f"{path.relative_to(html)}: {kind} {what}" for kind, what in found.items() if what]
    assert not faults, "\n".join(faults)


def test_search_finds_omega(page):
    page.goto("search.html?q=Omega")
    expect(page.locator("#search-results a", has_text="The Omega ratio").first).to_be_visible()


def test_solutions_unfold(page):
    page.goto("notebooks/2-bruni2013/1-model.html")
    for summary, text in (("Show the reasoning", "Week 2 requires"), ("Show the solution", "K_min rises from")):
        expect(page.get_by_text(text).last).to_be_hidden()
        page.get_by_text(summary).last.click()
        expect(page.get_by_text(text).last).to_be_visible()


def assert_the_picture_responds(page):
    shown = page.locator(".explore img:visible")
    before = shown.get_attribute("src")
    page.locator(".explore input").press("ArrowRight")
    expect(shown).not_to_have_attribute("src", before)


def test_each_paper_has_a_picture_that_responds(page, html):
    for published in sorted(notebooks.ROOT.glob("notebooks/*/published.csv")):
        (path,) = (html / "notebooks" / published.parent.name).glob("*-model.html")
        page.goto(path.relative_to(html).as_posix())
        assert_the_picture_responds(page)


@pytest.fixture
def lab(tmp_path):
    """A server on a copy of chapter 1, with no outputs in its first notebook."""
    shutil.copytree(notebooks.ROOT / "notebooks/1-depaulo2016", tmp_path / "chapter")
    notebook = notebooks.read(path := tmp_path / "chapter/1-model.ipynb")
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None
    notebooks.write(path, notebook)
    private = {f"JUPYTER_{name}_DIR": str(tmp_path / name) for name in ("CONFIG", "DATA", "RUNTIME")}
    token = secrets.token_hex()
    options = ["--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0", f"--IdentityProvider.token={token}"]
    options += ["--LabApp.expose_app_in_browser=True", "--LabApp.news_url=None", "--LabApp.extension_manager=readonly"]
    options += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    command = [sys.executable, "-m", "jupyterlab", *options]
    with subprocess.Popen(command, cwd=path.parent, env=os.environ | private, stderr=subprocess.DEVNULL) as server:
        try:
            while not (started := list(tmp_path.glob("RUNTIME/jpserver-*-open.html"))):
                assert server.poll() is None
                time.sleep(0.1)
            port = json.loads(next(started[0].parent.glob("jpserver-*.json")).read_text())["port"]
            yield f"http://127.0.0.1:{port}/lab/tree/1-model.ipynb?token={token}"
        finally:
            server.terminate()


def test_jupyterlab_opens_a_chapter_and_runs_it(browser, lab):
    page = browser.new_page(viewport={"width": 1280, "height": 9000})  # tall, since only visible cells are drawn
    page.goto(lab)
    expect(page.get_by_text("| Idle")).to_be_visible()
    assert page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')") is not False
    expect(page.locator(".jp-OutputArea").get_by_text("With shrinkage the twins")).to_be_visible()
    assert page.locator("[data-mime-type='application/vnd.jupyter.stderr']").count() == 0
    expect(page.locator(".jp-MarkdownOutput mjx-container").first).to_be_visible()
    assert not RAW.findall(" ".join(cell.evaluate(PROSE) for cell in page.locator(".jp-RenderedMarkdown").all()))
    for folded in ("Set the derivative in", "long_only.x.setlb"):
        expect(page.get_by_text(folded).filter(visible=True)).to_have_count(0)
    assert_the_picture_responds(page)
