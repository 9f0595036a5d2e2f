"""What Mainsail and Fluidd are told of an upload, and what becomes of its copies."""

import json
import re

import pytest
import websocket
from rig import ROOT, KlipperError, wait_for
from rig.agent import clear_job, colliding_job


@pytest.fixture(scope="module")
def printer(start_klipper):
    return start_klipper("[seqguard]", moonraker=True)


@pytest.fixture(scope="module")
def agent(start_agent, printer):
    return start_agent(printer.moonraker.table(), "arrange_time_limit = 1")


@pytest.fixture
def klipper(printer, agent):
    printer.reset()
    printer.gcode("_SEQGUARD_CLOSE")
    return printer


def upload_colliding(klipper, stem):
    klipper.moonraker.upload(f"{stem}.gcode", colliding_job())
    wait_for(lambda: f"prompt_text The mended copy is {stem}-" in klipper.moonraker.console(), "the announcement")
    return [klipper.gcodes / f"{stem}{ending}" for ending in ("-mended.gcode", "-report.html")]


def dialog(klipper):
    return klipper.moonraker.console().rpartition("prompt_begin ")[2].partition("prompt_show")[0]


def command(klipper, label):
    return re.search(rf"button {label}\|([^|\n]+)", dialog(klipper))[1]


def test_an_upload_is_announced_and_its_copy_is_created_with_a_thumbnail(klipper):
    socket = websocket.create_connection(f"ws://127.0.0.1:{klipper.moonraker.port}/websocket", timeout=90)
    upload_colliding(klipper, "news")
    assert dialog(klipper).startswith("This job collides") and "_PRINT" not in dialog(klipper)
    changes = (json.loads(socket.recv()) for _ in range(10_000))
    changes = (change["params"][0] for change in changes if change["method"] == "notify_filelist_changed")
    assert next(it["action"] for it in changes if it["item"]["path"] == "news-mended.gcode") == "create_file"
    thumbnails = klipper.moonraker.get("server/files/metadata", filename="news-mended.gcode")["thumbnails"]
    assert [thumbnail["width"] for thumbnail in thumbnails] == [32, 300]


def test_the_dialog_tells_what_the_mend_did_and_prints_anyway_after_a_second_question(klipper):
    upload_colliding(klipper, "risky")
    with pytest.raises(KlipperError, match="was not started"):
        klipper.gcode("SDCARD_PRINT_FILE FILENAME=risky.gcode")
    wait_for(lambda: re.search("(?s)x gantry hits.*seqguard [^:]*order", dialog(klipper)), "the mend's summary")
    assert " /" not in dialog(klipper)
    klipper.gcode(command(klipper, "Print anyway"))
    assert dialog(klipper).startswith("Print it anyway?") and klipper.moves() == []
    yes = command(klipper, "Yes, print it")
    klipper.gcode(yes)
    assert klipper.wait_state("complete")["filename"] == "risky.gcode"
    for again in (yes, "SDCARD_PRINT_FILE FILENAME=risky.gcode"):
        with pytest.raises(KlipperError, match="seqguard"):
            klipper.gcode(again)


def test_copies_go_with_their_job_unless_they_were_changed(klipper, agent):
    copy, report = upload_colliding(klipper, "replaced")
    klipper.moonraker.upload("replaced.gcode", clear_job())
    wait_for(lambda: not (copy.exists() or report.exists()), "the copies of the old content to go")

    copy, report = upload_colliding(klipper, "deleted")
    copy.write_text(copy.read_text() + "; mine now\n")
    klipper.moonraker.request("DELETE", "server/files/gcodes/deleted.gcode")
    wait_for(lambda: not report.exists(), "the report to go")

    missed = upload_colliding(klipper, "missed")
    with agent.stopped():
        (klipper.gcodes / "missed.gcode").unlink()
    wait_for(lambda: not any(path.exists() for path in missed), "the agent to catch up")
    assert copy.exists()


def test_a_queued_job_leaves_the_queue_when_its_copy_is_printed(klipper):
    upload_colliding(klipper, "queued")
    klipper.moonraker.upload("after.gcode", clear_job())
    klipper.moonraker.post("server/job_queue/job", filenames=["queued.gcode", "after.gcode"])
    klipper.moonraker.post("server/job_queue/start")
    wait_for(lambda: "queued.gcode was not started" in dialog(klipper), "the refusal")
    klipper.gcode(command(klipper, "Print the mended copy"))
    assert klipper.wait_state("complete")["filename"] == "queued-mended.gcode"

    def queued():
        return [entry["filename"] for entry in klipper.moonraker.get("server/job_queue/status")["queued_jobs"]]

    wait_for(lambda: queued() == ["after.gcode"], "the job to leave the queue")


def test_a_model_that_lands_among_the_settings_is_arranged(klipper):
    model = ("post_x2.stl", (ROOT / "examples/models/post.stl").read_bytes())
    klipper.moonraker.request("POST", "server/files/upload", data={"root": "config"}, files={"file": model})
    wait_for((klipper.gcodes / "post_x2-arranged-plate-1.3mf").exists, "the plate")
    assert (klipper.folder / "config/post_x2.stl").read_bytes() == model[1]
