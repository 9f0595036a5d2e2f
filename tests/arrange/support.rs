//! A folder with a printer and models, and the binary run in it.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;

/// A 200 mm bed, a shroud of ±20 mm from 2 mm up, and a gantry of ±15 mm from 25 mm up.
pub const PRINTER: &str = r#"
[printer]
bed = { x = [0, 200], y = [0, 200] }
max_height = 100
margin = 0
part = [
    { name = "nozzle", z = 0, x = [-3, 3], y = [-3, 3] },
    { name = "shroud", z = 2, x = [-20, 20], y = [-20, 20] },
    { name = "gantry", z = 25, y = [-15, 15] },
]
"#;

/// Where the corner of every cuboid is in its file.
pub const CORNER: [f64; 3] = [-500.0, 300.0, 7.0];

/// An ASCII STL.
pub fn cuboid(size: [f64; 3]) -> String {
    format!("solid\n{}endsolid\n", cuboid_facets([0.0; 3], size))
}

/// Of a cuboid that is this far from [`CORNER`].
pub fn cuboid_facets(offset: [f64; 3], size: [f64; 3]) -> String {
    let vertex = |bits: usize| {
        let [x, y, z] = [0, 1, 2].map(|axis| CORNER[axis] + offset[axis] + size[axis] * (bits >> axis & 1) as f64);
        format!("vertex {x} {y} {z}\n")
    };
    let faces = [[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [1, 3, 7, 5], [3, 2, 6, 7], [2, 0, 4, 6]];
    let facets = faces.into_iter().flat_map(|[a, b, c, d]| [[a, b, c], [a, c, d]]);
    let facet = |corners: [usize; 3]| {
        format!("facet normal 0 0 0\nouter loop\n{}endloop\nendfacet\n", corners.map(vertex).concat())
    };
    facets.map(facet).collect()
}

pub struct Shop(tempfile::TempDir);

impl Shop {
    pub fn new() -> Self {
        let shop = Self(tempfile::tempdir().unwrap());
        shop.write("printer.toml", PRINTER);
        shop
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn zip(&self, name: &str, members: &[(&str, &str)]) {
        let mut zip = zip::ZipWriter::new(std::fs::File::create(self.path(name)).unwrap());
        for (member, text) in members {
            zip.start_file(*member, zip::write::SimpleFileOptions::default()).unwrap();
            zip.write_all(text.as_bytes()).unwrap();
        }
        zip.finish().unwrap();
    }

    pub fn program(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.0.path());
        command
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = self.program(env!("CARGO_BIN_EXE_seqguard"));
        command.args(["arrange", "--config", "printer.toml", "-o", "out"]).args(arguments);
        command
    }

    pub fn batch(&self, arguments: &[&str]) -> Output {
        let mut command = self.program(env!("CARGO_BIN_EXE_seqguard"));
        command.args(["batch", "--config", "printer.toml", "-o", "out"]).args(arguments).output().unwrap()
    }

    pub fn plan(&self, arguments: &[&str]) -> Value {
        plan_of(&self.command(arguments).arg("--json").output().unwrap())
    }

    /// The one line of a run that must end with this status.
    pub fn complaint(&self, arguments: &[&str], status: i32) -> String {
        let output = self.command(arguments).output().unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        assert_eq!((output.status.code(), message.lines().count()), (Some(status), 1), "{message}");
        message
    }
}

pub fn plan_of(output: &Output) -> Value {
    assert!(output.status.success() && output.stderr.is_empty(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

/// Each plate's objects.
pub fn plates(plan: &Value) -> Vec<&Vec<Value>> {
    plan["plates"].as_array().unwrap().iter().map(|plate| plate["objects"].as_array().unwrap()).collect()
}

/// The X range and the Y range of a cuboid, placed as the JSON says.
pub fn ranges(object: &Value, size: [f64; 3]) -> [[f64; 2]; 2] {
    let number = |key: &str| object[key].as_f64().unwrap();
    let (sin, cos) = number("rotation").to_radians().sin_cos();
    let corners =
        [(0.0, 0.0), (size[0], 0.0), (0.0, size[1]), (size[0], size[1])].map(|(x, y)| (x + CORNER[0], y + CORNER[1]));
    let placed = corners.map(|(x, y)| [x * cos - y * sin + number("x"), x * sin + y * cos + number("y")]);
    [0, 1].map(|axis| [f64::min, f64::max].map(|pick| placed.iter().map(|point| point[axis]).reduce(pick).unwrap()))
}

/// The X range and the Y range of each labelled run of extrusions in a job.
pub fn printed_ranges(gcode: &str) -> Vec<[[f64; 2]; 2]> {
    let (mut runs, mut is_inside) = (Vec::new(), false);
    for line in gcode.lines() {
        if line.starts_with("; printing object") || line.starts_with("EXCLUDE_OBJECT_START") {
            is_inside = true;
            runs.push([[f64::MAX, f64::MIN]; 2]);
        }
        is_inside &= !line.starts_with("; stop printing object") && !line.starts_with("EXCLUDE_OBJECT_END");
        let word = |letter: char| line.split(' ').find_map(|word| word.strip_prefix(letter)?.parse::<f64>().ok());
        if let (true, Some(run), Some(x), Some(y), Some(_)) =
            (is_inside, runs.last_mut(), word('X'), word('Y'), word('E'))
        {
            *run = [[run[0][0].min(x), run[0][1].max(x)], [run[1][0].min(y), run[1][1].max(y)]];
        }
    }
    runs.retain(|run| run[0][0] < run[0][1]);
    runs
}

/// That each run of extrusions fills the ranges that the plan gave its object, to within a bead.
pub fn assert_printed_in(printed: &[[[f64; 2]; 2]], planned: &[[[f64; 2]; 2]]) {
    let is_near = |a: &[[f64; 2]; 2], b: &[[f64; 2]; 2]| {
        a.as_flattened().iter().zip(b.as_flattened()).all(|(a, b)| (a - b).abs() < 0.6)
    };
    let mut order: Vec<usize> =
        printed.iter().map(|run| planned.iter().position(|own| is_near(run, own)).unwrap()).collect();
    order.dedup();
    assert_eq!(order, Vec::from_iter(0..planned.len()));
}
