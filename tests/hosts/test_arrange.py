"""From STL files, through the slicer, to a job that Klipper prints."""

import itertools
import json
import subprocess

from rig import BINARY, ROOT

HEIGHTS = {"post.stl": 45, "wedge.stl": 12, "tag.stl": 1.2}

SLICER = """
[slicer.settings]
gcode_flavor = "marlin"
layer_height = 0.3
first_layer_height = 0.3
perimeters = 1
fill_density = "0%"
temperature = 0
first_layer_temperature = 0
"""


def test_arranged_models_print_one_after_another_where_the_plan_says(start_klipper, tmp_path):
    config = tmp_path / "printer.toml"
    config.write_text((ROOT / "examples/printer.toml").read_text() + SLICER)
    models = [f"{ROOT}/examples/models/{model}" for model in ("post.stl:2", "wedge.stl", "tag.stl:2")]
    command = [BINARY, "arrange", *models, "--config", config, "-o", tmp_path, "--json"]
    (plate,) = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)["plates"]

    klipper = start_klipper()
    assert klipper.print_job(tmp_path / plate["gcode"])["state"] == "complete"

    def owner(point):
        """The example models lie within these ranges of their own origins."""
        for index, placed in enumerate(plate["objects"]):
            low, high = ((-9, -9), (9, 9)) if placed["name"] == "post.stl" else ((0, 0), (40, 20))
            if all(low[axis] <= point[axis] - placed[key] <= high[axis] for axis, key in enumerate("xy")):
                return index
        raise AssertionError(f"plastic at {point}, where the plan has no object")

    laid = [move.end for move in klipper.moves() if move.extruded > 0 and move.start[:2] != move.end[:2]]
    runs = [(index, max(point[2] for point in run)) for index, run in itertools.groupby(laid, owner)]
    assert [index for index, _ in runs] == list(range(5))
    assert all(abs(top - HEIGHTS[plate["objects"][index]["name"]]) < 0.31 for index, top in runs)
