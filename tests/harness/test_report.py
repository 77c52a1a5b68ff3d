"""The page in headless Chromium, with no network."""

import urllib.request

import pytest

HOSTILE = """<script>alert("x")<b>'"""
SCRIPT = f"""
    import sys
    def slow(n): return sum([i * i for i in range(n)])
    def odd(): return sum([i for i in range(2_000_000)])  # </script><img src=x onerror=alert(1)>
    odd.__code__ = odd.__code__.replace(co_qualname={HOSTILE!r})
    slow(int(sys.argv[1])); odd()
"""
SETTINGS = """
    [tool.synapshot.workloads."<i>w"]
    command = "s.py {size}"
    sizes = [1_500_000, 3_000_000]
"""


@pytest.fixture(scope="module")
def page(shared_box, browser_page):
    port = "def slow(n): return (n - 1) * n * (2 * n - 1) // 6"
    shared_box.write({"s.py": SCRIPT, "pyproject.toml": SETTINGS, "refactored/formula/s.py": port})
    for command in ("record --unit s:slow --cases 1", "profile", "compare --repeats 1"):
        shared_box.run(command)
    browser_page.goto(shared_box.run("view --no-browser").strip())
    browser_page.wait_for_selector(".flame .slice")
    return browser_page


def test_the_first_screen_has_the_bottleneck_and_the_best_backend(page):
    summary = page.locator(".summary")
    assert summary.bounding_box()["y"] + summary.bounding_box()["height"] < 768
    assert "formula" in summary.inner_text()
    assert "compute" in summary.inner_text()
    assert page.problems == []


def test_users_text_stays_text(page):
    assert page.locator("h2").first.inner_text() == "<i>w"
    assert HOSTILE in page.locator(".flame").text_content()
    assert page.locator("img, h2 i").count() == 0
    assert page.problems == []


def test_a_click_zooms_and_a_search_marks(page):
    box = page.locator(".flame .slice").filter(has=page.locator("text", has_text="slow")).first
    before = box.bounding_box()["width"]
    box.click(force=True)
    page.wait_for_function("document.querySelector('.flame').data[0].level")
    page.wait_for_timeout(1500)
    assert box.bounding_box()["width"] > 1.1 * before
    page.fill("input[type=search]", "slow")
    assert "% matches" in page.locator(".matches").inner_text()


def test_view_serves_snakeviz_on_loopback(page, shared_box):
    import psutil

    server = shared_box.start("synapshot", "view", "--no-browser", "--port", "18765", "i-w")
    try:
        address = next(line for line in server.stdout if line.startswith("http")).strip()
        assert address.startswith("http://127.0.0.1:")
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        assert b"slow" in direct.open(address, timeout=20).read()
        viewer = page.context.browser.new_page()
        viewer.goto(address)
        root = viewer.wait_for_function("typeof sv_root_func_name == 'string' && sv_root_func_name")
        assert root.json_value().endswith("s.py:1(<module>)")
    finally:
        for child in psutil.Process(server.pid).children():
            child.kill()
        server.communicate()
