"""The web page, in Chromium and by the keyboard, against Kalico and Moonraker and without a printer."""

import zipfile

import pytest
from rig import BINARY, ROOT, Process, wait_for
from rig.agent import colliding_job, job, tower
from rig.page import Page, Visitor

MODELS = ROOT / "examples/models"
MARKUP = "<img/src=x/onerror=window.ran=1>"
SLICER = '[slicer.settings]\ngcode_flavor = "marlin"\nlayer_height = 0.3\nperimeters = 1\nfill_density = "0%"\n'


@pytest.fixture(scope="module")
def klipper(start_klipper):
    return start_klipper("[seqguard]", moonraker=True)


@pytest.fixture(scope="module")
def page(start_agent, klipper):
    page = Page()
    start_agent(klipper.moonraker.table() + page.table() + SLICER, "arrange_time_limit = 1\nfix_time_limit = 5")
    return page


@pytest.fixture(scope="module")
def visitor(servers, tmp_path_factory):
    return servers.enter_context(Visitor(tmp_path_factory.mktemp("browser")))


def test_from_a_colliding_upload_to_a_finished_mended_print_on_a_phone(klipper, page, visitor, tmp_path):
    visitor.use_screen(360, 740, "dark")
    visitor.open(page.url)
    name = "<i>pair.gcode"
    (klipper.gcodes / name).write_text(colliding_job().replace("NAME=tall", f"NAME={MARKUP}"))
    visitor.see("li.copy", "_i_pair-mended.gcodeSafe")
    visitor.see("li.job", f"{name}Collides")
    visitor.press("a", name)
    visitor.see("h2", "After: _i_pair-mended.gcode")
    assert visitor.texts("h1") == ["Collides"] and visitor.texts(".part.hit title") == ["x gantry"] * 3
    tall, low = f"1. {MARKUP}, 30.0 mm", "2. low, 4.0 mm"
    assert visitor.texts(".legend li") == [tall, low, low, tall]
    assert visitor.fits(360) and visitor.evaluate("!window.ran && !document.querySelector('img, i')")
    visitor.screenshot(tmp_path / "job.png")

    visitor.press("button", "Print")
    visitor.see("dialog", "Is the bed clear?")
    assert klipper.state() == "standby"
    visitor.press("dialog button", "Yes")
    assert klipper.wait_state("complete")["filename"] == "_i_pair-mended.gcode"


def test_the_next_plate_is_offered_and_a_copy_can_be_queued(klipper, page, visitor):
    walls = [tower(f"w{x}", x, 5, 30).replace(" Y15 ", " Y295 ") for x in (50, 250)]
    klipper.moonraker.upload("walls.gcode", job(*walls))
    wait_for(lambda: "walls.gcode collides" in klipper.moonraker.console(), "the plates", 240)
    visitor.open(f"{page.url}/#job/walls.gcode")
    visitor.see("h2", "After: walls-mended-plate2.gcode")
    visitor.press("[aria-label='Print walls-mended-plate1.gcode']", "")
    visitor.press("dialog button", "Yes")
    visitor.press("button", "Print the next plate")
    visitor.press("dialog button", "Yes")
    wait_for(lambda: klipper.wait_state("complete")["filename"] == "walls-mended-plate2.gcode", "the second plate")
    klipper.moonraker.post("server/job_queue/pause")
    visitor.press("button", "Queue")
    queued = wait_for(lambda: klipper.moonraker.get("server/job_queue/status")["queued_jobs"], "the queue")
    assert [entry["filename"] for entry in queued] == ["walls-mended-plate1.gcode"]
    klipper.moonraker.request("DELETE", "server/job_queue/job", params={"all": "true"})


def test_a_layer_by_layer_job_is_made_sequential_and_by_height(klipper, page, visitor):
    def layer(name, x, z):
        sides = [f"G1 X{x + dx} Y{100 + dy} E0.5" for dx, dy in ((10, 0), (10, 10), (0, 10), (0, 0))]
        lines = [f"G1 X{x} Y100 F18000", f"G1 Z{z:.1f}", f"EXCLUDE_OBJECT_START NAME={name}", *sides]
        return "\n".join([*lines, f"EXCLUDE_OBJECT_END NAME={name}"])

    layers = [layer(name, x, 0.4 * number) for number in range(1, 21) for name, x in (("a", 100), ("b", 118))]
    klipper.moonraker.upload("layers.gcode", job(*layers))
    visitor.open(f"{page.url}/#job/layers.gcode")
    visitor.press("button", "Make it one object after another")
    visitor.see("h2", "After: layers-sequential-mended.gcode")
    assert visitor.texts("h1") == ["Safe"] and len(visitor.texts(".arrow")) == 1
    visitor.press("button", "Make it by height")
    visitor.see("a", "layers-by-height-mended.gcode")
    visitor.see("p", "visits instead of 40")


def test_from_dropped_models_to_plates_that_are_downloaded_and_printed(klipper, page, visitor, tmp_path):
    visitor.use_screen(1200, 900)
    visitor.call("Browser.setDownloadBehavior", behavior="allow", downloadPath=str(tmp_path))
    visitor.open(f"{page.url}/#models")
    visitor.see("h1", "Models")
    visitor.drop(MODELS / "post.stl", MODELS / "tag.stl")
    visitor.see("li", "tag.stl")
    visitor.type("[aria-label='Copies of tag.stl']", 3)
    visitor.press("button", "Arrange")
    visitor.see(".result h2", "Arranged on 1 plate")
    assert len(visitor.texts(".legend li")) == 4
    visitor.screenshot(tmp_path / "models.png")
    visitor.press("button", "Download plate-1.3mf")
    wait_for((tmp_path / "plate-1.3mf").exists, "the download")
    assert zipfile.ZipFile(tmp_path / "plate-1.3mf").read("3D/3dmodel.model").count(b"<item ") == 4

    visitor.press(".result button", "Print")
    visitor.press("dialog button", "Yes")
    wait_for(lambda: klipper.status("print_stats")["filename"].endswith("-arranged-plate-1.gcode"), "the print")
    klipper.reset()


def test_the_head_is_drawn_as_it_is_typed_and_doctor_is_shown(page, visitor, tmp_path):
    visitor.open(f"{page.url}/#printer")
    visitor.see(".findings", "gate")
    figures = {"Width": 250, "Depth": 210, "Height": 200, "Underside": 2.5, "Side(0)": 41, "Side(1)": 30}
    figures |= {"Side(2)": 35, "Side(3)": 20, "Gantry": 2, "GantryFront": 20, "GantryBack": 45}
    for name, figure in figures.items():
        visitor.type(f"[name='{name}']", figure)
    visitor.see("label", "That cannot be right")
    outlines = "[...document.querySelectorAll('.head polygon')].map(e => e.getAttribute('points')).join()"
    wait_for(lambda: "-41,35 30,35 30,-20 -41,-20" in visitor.evaluate(outlines), "the head")
    assert visitor.texts("pre") == []
    visitor.type("[name='Gantry']", "25,5")
    visitor.see("pre", 'name = "x gantry"\nz = 25.5\ny = [20, 45]')
    assert visitor.evaluate("[...document.images].filter(image => image.naturalWidth).length") == 5
    visitor.screenshot(tmp_path / "printer.png")


def test_serve_mends_packs_and_splits_without_a_printer_and_a_search_can_be_stopped(visitor, tmp_path):
    page, config = Page(), tmp_path / "printer.toml"
    printer = (ROOT / "examples/printer.toml").read_text()
    config.write_text(f'{printer}\n[web]\nlisten = "0.0.0.0:1"\n[agent]\narrange_time_limit = 3600\n')
    command = [BINARY, "serve", "--config", config, "--port", page.port, "--state-dir", tmp_path / "state"]
    with Process(command, tmp_path / "serve.log") as server:
        wait_for(lambda: f"the page is at {page.url}/" in server.output(), "the page")
        visitor.use_screen(1200, 1000)
        visitor.open(page.url)
        visitor.drop(ROOT / "examples/collides.gcode")
        visitor.press("button", "Mend it")
        visitor.see("h2", "After: collides-mended.gcode")
        assert "Print" not in visitor.texts("button")
        visitor.screenshot(tmp_path / "job.png")

        visitor.press("a", "Jobs")
        visitor.see("li.copy", "collides-mended.gcodeSafe")
        assert page.call("POST", "delete", params={"file": "collides.gcode"}).ok and page.get("jobs") == []

        visitor.press("a", "Models")
        visitor.see("h1", "Models")
        visitor.drop(MODELS / "wedge.stl")
        visitor.type("[aria-label='Copies of wedge.stl']", 9)
        visitor.choose("pack")
        visitor.type("label input", "50x50")
        visitor.press("button", "Pack")
        visitor.see(".working", "mm high")
        visitor.press("button", "Take the best so far")
        visitor.see(".result h2", "9 objects in 1 build")
        visitor.choose("split")
        visitor.press("button", "Split")
        visitor.see(".result h2", "piece")
