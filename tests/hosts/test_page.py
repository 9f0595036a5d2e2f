"""The pages of --html, in a real browser with no network."""

import subprocess

import pytest
from rig import BINARY, ROOT, wait_for
from rig.browser import Browser

MARKUP = "</script><img/src=x/onerror=document.body.remove()><b>&amp"


@pytest.fixture(scope="module")
def browser(servers, tmp_path_factory):
    browser = servers.enter_context(Browser(tmp_path_factory.mktemp("browser")))
    browser.call("Emulation.setDeviceMetricsOverride", width=360, height=740, deviceScaleFactor=2, mobile=True)
    return browser


def show(browser, folder, *arguments):
    page = folder / "page.html"
    subprocess.run([BINARY, *arguments, "--config", ROOT / "examples/printer.toml", "--html", page], cwd=folder)
    assert page.exists()
    browser.open(page.as_uri())
    wait_for(lambda: browser.evaluate(f"location.href == '{page.as_uri()}' && !!document.querySelector('output')"))
    assert browser.evaluate("document.documentElement.scrollWidth") <= 360
    assert browser.evaluate("performance.getEntriesByType('resource').length") == 0
    browser.screenshot(folder / "page.png")


def texts(browser, selector):
    return browser.evaluate(f"[...document.querySelectorAll('{selector}')].map(element => element.textContent)")


def test_a_collision_is_drawn_where_it_happens_and_the_slider_leaves_it(browser, tmp_path):
    show(browser, tmp_path, "check", ROOT / "examples/collides.gcode")
    assert texts(browser, "h1") == ["Collides"]
    assert texts(browser, "li") == ["1. tower, 40.0 mm", "2. cup, 16.0 mm", "3. tray, 6.0 mm"]
    assert texts(browser, ".part.hit title") == ["x gantry"] * 3
    assert texts(browser, "output")[0].startswith("Line 629: nozzle at X150.9 Y114.6 Z13.0")
    assert browser.evaluate("document.querySelectorAll('.later').length") > 0

    browser.evaluate("document.querySelectorAll('button')[1].click()")
    assert texts(browser, ".part.hit title") == ["shroud"] * 3
    browser.evaluate(
        "{ let s = document.querySelector('input'); s.value = s.max; s.dispatchEvent(new Event('input')) }"
    )
    assert texts(browser, "output")[0].endswith("X0.0 Y240.0 Z45.0")
    assert browser.evaluate("document.querySelectorAll('.later, .hit').length") == 0


def test_a_mend_shows_before_and_after_and_markup_stays_text(browser, tmp_path):
    job = tmp_path / "<i>job.gcode"
    job.write_text((ROOT / "examples/collides.gcode").read_text().replace("NAME=tower", f"NAME={MARKUP}"))
    show(browser, tmp_path, "fix", job, "-o", "out.gcode")
    assert texts(browser, "h1, h2") == ["Mended", "Before: <i>job.gcode", "After: out.gcode"]
    assert sum(MARKUP in item for item in texts(browser, "li")) == 2
    assert browser.evaluate("document.querySelectorAll('img, b, i').length") == 0
    assert browser.evaluate("[...document.querySelectorAll('section')].map(s => !!s.querySelector('.hit'))") == [1, 0]


def test_an_arrangement_shows_its_objects_in_print_order(browser, tmp_path):
    models = [f"{ROOT}/examples/models/{name}" for name in ("post.stl:2", "tag.stl")]
    show(browser, tmp_path, "arrange", *models, "-o", "plates")
    assert texts(browser, "h1, h2") == ["Arranged on 1 plate", "Plate 1"]
    assert texts(browser, "svg text") == ["1", "2", "3"] * 3


def test_a_build_is_drawn_in_three_dimensions_and_can_be_turned_and_taken_down(browser, tmp_path):
    model = tmp_path / "<i>post.stl"
    model.write_bytes((ROOT / "examples/models/post.stl").read_bytes())
    show(browser, tmp_path, "pack", f"{model}:6", "--base", "50x50", "--time-limit", "0.5", "-o", "builds")
    assert texts(browser, "h1") == ["6 objects in 1 build on 50 by 50 mm"]

    def picture():
        return browser.evaluate("document.querySelector('canvas').toDataURL()")

    def painted():
        return browser.evaluate("picture.owner.filter((owner) => owner).length")

    whole, before = painted(), picture()
    browser.evaluate("document.querySelector('canvas').dispatchEvent(new KeyboardEvent('keydown', {key: 'ArrowUp'}))")
    wait_for(lambda: picture() != before, "the turned picture")
    browser.evaluate("{ let s = document.querySelector('input'); s.value = 1; s.dispatchEvent(new Event('input')) }")
    assert 0 < painted() < whole
    assert texts(browser, "output") == ["1 of 6: <i>post.stl"]
    assert browser.evaluate("document.querySelectorAll('i').length") == 0


def test_pieces_are_shown_pulled_apart_in_the_order_of_assembly(browser, tmp_path):
    model = tmp_path / "<i>beam.obj"
    model.write_bytes((ROOT / "examples/models/beam.obj").read_bytes())
    show(browser, tmp_path, "split", model, "--time-limit", "1", "-o", "pieces")
    assert texts(browser, "h2")[:2] == ["<i>beam.obj", "Plate 1"]
    assert texts(browser, "li")[0] == "Glue piece 2 to piece 1, with 2 dowels of 5 by 15 mm."

    def owners_at(slider, value):
        browser.evaluate(
            f"{{ let s = document.querySelectorAll('input')[{slider}]; s.value = {value};"
            "document.querySelector('input').dispatchEvent(new Event('input')) }"
        )
        return browser.evaluate("[...new Set(picture.owner)].sort()")

    assert owners_at(1, 1)[:5] == [0, 1, 2, 3, 4]
    assert owners_at(1, 0)[:3] == [0, 1, 4], "the dowels are hidden"
    assert owners_at(0, 1) == [0, 1] and texts(browser, "output")[0].endswith("piece-1")
    assert browser.evaluate("document.querySelectorAll('i').length") == 0
