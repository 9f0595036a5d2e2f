"""Models that are uploaded to the host come back as plates."""

import io
import re
import zipfile

import pytest
from rig import ROOT, wait_for
from rig.broker import Sender
from rig.klipper import KlipperError

MODELS = ROOT / "examples/models"
POST, TAG = (MODELS / "post.stl").read_bytes(), (MODELS / "tag.stl").read_bytes()
BEAM = (MODELS / "beam.obj").read_bytes()
SLICER = '[slicer.settings]\ngcode_flavor = "marlin"\nlayer_height = 0.3\nperimeters = 1\nfill_density = "0%"\n'


@pytest.fixture(scope="module")
def klipper(start_klipper):
    return start_klipper("[seqguard]", moonraker=True)


@pytest.fixture(scope="module")
def agent(start_agent, klipper, broker):
    tables = f'{klipper.moonraker.table()}[mqtt]\nurl = "{broker.url}"\ntopic = "models"'
    return start_agent(tables, 'arrange_time_limit = 1\nmodels_folder = "in"')


def objects_on(klipper, plate):
    wait_for((klipper.gcodes / plate).exists, plate)
    with zipfile.ZipFile(klipper.gcodes / plate) as archive:
        return archive.read("3D/3dmodel.model").count(b"<item ")


def test_copies_by_name_in_a_zip_and_by_a_manifest(klipper, agent):
    upload, packed = klipper.moonraker.upload, io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in {"post.stl": POST, "tag.stl": TAG, "copies.toml": '[copies]\n"tag.stl" = 4'}.items():
            archive.writestr(name, content)
    upload("elsewhere.stl", POST)
    upload("in/post_x3.stl", POST)
    upload("in/set.zip", packed.getvalue())
    upload("in/kit/tag.stl", TAG)
    upload("in/kit/copies.toml", '[copies]\n"tag.stl" = 2')
    assert objects_on(klipper, "in/post_x3-arranged-plate-1.3mf") == 3
    assert objects_on(klipper, "in/set-arranged-plate-1.3mf") == 5
    assert objects_on(klipper, "in/kit/copies-arranged-plate-1.3mf") == 2
    wait_for(lambda: "copies.toml is arranged" in klipper.moonraker.console(), "the notice")
    # Neither a model outside the folder nor a plate is taken up.
    assert len(list(klipper.gcodes.rglob("*.3mf"))) == 4


def test_a_bad_model_gets_a_message(klipper, agent):
    klipper.moonraker.upload("in/cut.stl", POST[:200])
    klipper.moonraker.upload("in/lone/copies.toml", '[copies]\n"absent.stl" = 2')
    wait_for(lambda: "after its models" in klipper.moonraker.console(), "the notice")
    assert "in/cut.stl cannot be arranged: cut.stl" in klipper.moonraker.console()


def test_a_model_uploaded_while_the_agent_is_away_is_arranged(klipper, agent):
    with agent.stopped():
        klipper.moonraker.upload("in/away/tag.stl", TAG)
    assert objects_on(klipper, "in/away/tag-arranged-plate-1.3mf") == 1


def test_arranging_by_command_and_by_mqtt(klipper, agent, broker):
    klipper.moonraker.upload("asked.stl", TAG)
    assert "asked-arranged-plate-1.3mf" in klipper.gcode("SEQGUARD_ARRANGE FILENAME=asked.stl COPIES=2 ROTATE=1")
    assert objects_on(klipper, "asked-arranged-plate-1.3mf") == 2
    assert "cannot be arranged" not in klipper.gcode("SEQGUARD_ARRANGE FILENAME=asked.stl STRATEGY=CEGAR_SEQ COPIES=3")
    assert objects_on(klipper, "asked-arranged-plate-1.3mf") == 3
    assert "add --by-layer" in klipper.gcode("SEQGUARD_ARRANGE FILENAME=asked.stl STRATEGY=lns BY_LAYER=0")
    with Sender(broker, "models") as sender:
        answer = sender.run("m", "arrange", file="tag.stl", content=TAG.decode(), copies=3)
    assert answer["state"] == "done" and len(answer["plates"][0]["objects"]) == 3
    assert objects_on(klipper, answer["plates"][0]["3mf"]) == 3


def test_nesting_and_batches_by_command_by_mqtt_and_by_upload(klipper, agent, broker):
    klipper.moonraker.upload("many.stl", POST)
    said = klipper.gcode("SEQGUARD_ARRANGE FILENAME=many.stl COPIES=40 BY_LAYER=1 SPACING=3 ORIENT=0")
    assert "plate-2" not in said and objects_on(klipper, "many-arranged-plate-1.3mf") == 40
    said = klipper.gcode("SEQGUARD_BATCH FILENAME=many.stl HORIZON=5h CHANGE_TIME=20min ATTENDED=8-18 START=9:30")
    assert " assemblies in 5 h" in said and "with each part printed alone" in said
    assert "such as 15min" in klipper.gcode("SEQGUARD_BATCH FILENAME=many.stl HORIZON=soon")
    with Sender(broker, "models") as sender:
        answer = sender.run("b", "batch", file="many.stl", copies=2, horizon="6h", by_layer=True)
    assert answer["state"] == "done" and answer["by_layer"] and answer["assemblies"] > 1
    assert answer["copies"] == {"many.stl": 2 * answer["assemblies_per_job"]}
    klipper.moonraker.upload("in/kit/assembly.toml", '[copies]\n"tag.stl" = 2')
    wait_for(lambda: " assemblies in 24 h" in klipper.moonraker.console(), "the notice")


def test_packing_by_mqtt(klipper, agent, broker):
    klipper.moonraker.upload("powder/tag.stl", TAG)
    klipper.moonraker.upload("powder/order.toml", '[copies]\n"tag.stl" = 3')
    klipper.moonraker.upload("boxed.stl", POST)
    with Sender(broker, "models") as sender:
        answer = sender.run("p", "pack", file="boxed.stl", copies=5, base="60x50", gap=3, rotation="z")
        on_the_bed = sender.run("q", "pack", file="powder/order.toml")
        too_big = sender.run("r", "pack", file="boxed.stl", base="5x5")
        wrong = sender.run("s", "pack", file="boxed.stl", rotation="any")
    assert answer["state"] == "done" and answer["base"] == [60, 50] and len(answer["objects"]) == 5
    assert all(placed["matrix"][2][2] == 1 for placed in answer["objects"])
    assert answer["outputs"] == ["boxed-packed-build-1.3mf"] == [build["3mf"] for build in answer["builds"]]
    assert objects_on(klipper, "boxed-packed-build-1.3mf") == 5
    assert objects_on(klipper, on_the_bed["outputs"][0]) == 3
    assert too_big["state"] == "refused" and "finds no room" in too_big["reason"]
    assert wrong["state"] == "failed" and "`quarter`" in wrong["error"]


def test_an_upload_that_is_too_big_is_offered_a_split_whose_files_are_left_alone(klipper, agent):
    klipper.moonraker.upload("in/beam.obj", BEAM)
    wait_for(lambda: "Split it|" in klipper.moonraker.console(), "the offer")
    with pytest.raises(KlipperError, match="out of date"):
        klipper.gcode("SEQGUARD_SPLIT DIALOG=stale")
    klipper.gcode("SEQGUARD_ARRANGE FILENAME=in/beam.obj")
    klipper.gcode(re.findall(r"Split it\|([^|]+)", klipper.moonraker.console())[-1])
    wait_for(lambda: "beam.obj is split: in/beam-split-plate-1.3mf" in klipper.moonraker.console(), "the answer")
    assert "Glue piece 2 to piece 1, with 2 dowels" in klipper.moonraker.console()
    assert objects_on(klipper, "in/beam-split-piece-2.3mf") == 1
    assert (klipper.gcodes / "in/beam-split-assembly.html").exists()
    klipper.moonraker.upload("in/my-split-lid.stl", TAG)
    assert objects_on(klipper, "in/my-split-lid-arranged-plate-1.3mf") == 1
    assert not list(klipper.gcodes.glob("in/beam-split-*-arranged-*"))


def test_splits_over_mqtt(klipper, agent, broker):
    klipper.moonraker.upload("long.obj", BEAM)
    with Sender(broker, "models") as sender:
        cut = sender.run("cut", "split", file="long.obj", dowel=0, by_layer=True)
        shell = sender.run("shell", "split", file="long.obj", method="shell", max_pieces=4)
        too_big = sender.run("uncut", "split", file="long.obj", method="shell", uncut=True)
        wrong = sender.run("wrong", "split", file="long.obj", clearance=9)
    assert cut["state"] == "done" and cut["connectors"] == [] and cut["outputs"] == ["long-split-plate-1.3mf"]
    assert [piece["file"] for piece in cut["pieces"]] == ["long-split-piece-1.3mf", "long-split-piece-2.3mf"]
    assert objects_on(klipper, shell["outputs"][0]) == len(shell["pieces"]) > 1
    assert too_big["state"] == "refused" and "does not fit" in too_big["reason"]
    assert wrong["state"] == "failed" and "--clearance" in wrong["error"] and "from 0 to 2" in wrong["error"]


def test_estimates_by_command_and_by_mqtt_with_no_slicer_installed(klipper, agent, broker):
    klipper.moonraker.upload("timed.stl", POST)
    assert "add `profiles` under [slicer]" in klipper.gcode("SEQGUARD_ESTIMATE FILENAME=timed.stl")
    with Sender(broker, "models") as sender:
        answer = sender.run("job", "estimate", content="G28\nG1 X10 Y10 Z1 F6000\nG4 P90000\nG1 X20 E4\n")
        (job,) = answer["models"]
        assert 90 <= job["seconds"] <= 92 and job["filament_mm"] == 4 and answer["warnings"] == []
        plain, profile = agent.config.read_text(), agent.config.with_name("mine.ini")
        with agent.stopped():
            agent.config.write_text(plain + '\n[slicer]\nslice = false\ncommand = "absent"\nprofiles = ["mine.ini"]\n')
        seconds = []
        for height in (0.3, 0.1):
            profile.write_text(f"layer_height = {height}\nperimeters = 2\n")
            (model,) = sender.run(f"model {height}", "estimate", file="timed.stl")["models"]
            (plate,) = sender.run(f"plate {height}", "arrange", file="timed.stl")["plates"]
            assert model["model"] == "timed.stl" and plate["seconds"] == pytest.approx(model["seconds"], rel=0.02)
            seconds.append(model["seconds"])
    assert seconds[1] > 2 * seconds[0]
    said = klipper.gcode("SEQGUARD_ESTIMATE FILENAME=timed.stl")
    assert "It takes about" in said and "top_solid_layers = 3" in said
    with agent.stopped():
        agent.config.write_text(plain)


def test_with_a_slicer_the_plate_comes_back_as_a_job_that_prints(klipper, agent):
    with agent.stopped():
        agent.config.write_text(agent.config.read_text() + SLICER)
    klipper.moonraker.upload("in/sliced_x2.stl", TAG)
    wait_for(lambda: "sliced_x2.stl is arranged" in klipper.moonraker.console(), "the notice", timeout=240)
    klipper.moonraker.post("printer/print/start", filename="in/sliced_x2-arranged-plate-1.gcode")
    assert klipper.wait_state("complete")["state"] == "complete"
