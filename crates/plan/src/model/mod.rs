//! Model files: STL, OBJ and 3MF in; STL and 3MF out.

mod archive;
mod error;
mod mesh;
mod obj;
mod sliced;
mod stl;
#[cfg(test)]
mod tests;
mod threemf;

use std::io::{BufRead, BufReader, Read, Seek};
use std::path::Path;

use seqguard_geometry::{Mesh, Vec2, Vec3};

pub use self::archive::Archive;
pub use self::error::ModelError;
use self::mesh::Checked;
pub use self::sliced::{is_gcode, is_job_name, is_sliced};
pub use self::stl::write as write_stl;
pub use self::threemf::{Placed, Posed, write as write_3mf, write_build, write_project};

/// The most triangles in all of a batch's distinct models. They take about 18 bytes each.
pub const MAX_TRIANGLES: usize = 5_000_000;

/// The most bytes that a model file holds, or that one archive unpacks to.
const MAX_BYTES: u64 = 1 << 30;

/// A model that is smaller than this every way, in millimetres, was saved in another unit.
const SMALLEST: f64 = 2.0;

/// The kinds of model file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// STL, binary or ASCII.
    Stl,
    /// Wavefront OBJ.
    Obj,
    /// 3MF, slicers' projects included.
    ThreeMf,
}

impl Format {
    /// The format that a file's extension names, in any case.
    pub fn of(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
            "stl" => Some(Self::Stl),
            "obj" => Some(Self::Obj),
            "3mf" => Some(Self::ThreeMf),
            _ => None,
        }
    }
}

/// One object of a model file.
#[derive(Debug)]
pub struct Solid {
    /// Which build item of a 3MF it is, counted from 1.
    pub item: Option<usize>,
    /// What the file calls it.
    pub name: Option<String>,
    /// Set on the bed, centred on the origin, and facing outward.
    pub mesh: Mesh,
    /// Where that centre is in the file's own coordinates, in millimetres.
    pub center: Vec2,
    /// The Z of its lowest point there.
    pub bottom: f64,
    /// What the user should know about it.
    pub warning: Option<String>,
}

impl Solid {
    fn new(mut mesh: Mesh) -> Result<Self, ModelError> {
        let Vec3 { x, y, z: bottom } = mesh.settle_checked()?;
        let size = mesh.size();
        let largest = size.x.max(size.y).max(size.z);
        if largest > 0.0 && largest < SMALLEST {
            return Err(ModelError::Tiny(largest));
        }
        if size.x.min(size.y).min(size.z) < 0.01 {
            return Err(ModelError::Flat);
        }
        let warning = (largest < 3.0 * SMALLEST)
            .then(|| format!("it is only {largest:.1} mm across: if it was saved in inches, export it in millimetres"));
        Ok(Self { item: None, name: None, mesh, center: Vec2::new(x, y), bottom, warning })
    }
}

/// Reads a model file's objects: one from an STL or an OBJ, and one for each build item of a 3MF.
pub fn read(mut file: impl Read + Seek, format: Format) -> Result<Vec<Solid>, ModelError> {
    // A project that holds G-code beside its meshes is a model, so only a failure raises the question.
    read_as(&mut file, format).map_err(|error| match error {
        _ if error.is_about_a_mesh() && format == Format::ThreeMf => error,
        _ if is_sliced(file) => ModelError::Sliced,
        _ => error,
    })
}

fn read_as(mut file: impl Read + Seek, format: Format) -> Result<Vec<Solid>, ModelError> {
    let length = file.seek(std::io::SeekFrom::End(0))?;
    file.rewind()?;
    match format {
        _ if length == 0 => Err(ModelError::Empty),
        _ if length > MAX_BYTES => Err(ModelError::TooManyBytes),
        Format::Stl => Ok(vec![Solid::new(stl::read(BufReader::new(file), length)?)?]),
        Format::Obj => Ok(vec![Solid::new(obj::read(BufReader::new(file))?)?]),
        Format::ThreeMf => threemf::read(&mut Archive::open(BufReader::new(file))?),
    }
}

/// Calls `each` with the words of every line of a text format, and gives its complaints their line. Tells whether the
/// last line has its line break.
fn each_line(
    mut text: impl BufRead,
    mut each: impl FnMut(std::str::SplitAsciiWhitespace) -> Result<(), ModelError>,
) -> Result<bool, ModelError> {
    const LONGEST: u64 = 1 << 26;
    let (mut bytes, mut number, mut is_ended) = (Vec::new(), 0, true);
    while text.by_ref().take(LONGEST).read_until(b'\n', &mut bytes)? > 0 {
        for line in String::from_utf8_lossy(&bytes).trim_start_matches('\u{feff}').trim_end().split('\r') {
            number += 1;
            each(line.split_ascii_whitespace()).map_err(|error| match error {
                ModelError::Damaged(what) => ModelError::Damaged(format!("line {number}: {what}")),
                other => other,
            })?;
        }
        is_ended = bytes.last().is_some_and(|last| b"\r\n".contains(last));
        bytes.clear();
    }
    Ok(is_ended)
}

/// The next three words as a point.
fn point<'a>(mut words: impl Iterator<Item = &'a str>) -> Result<[f32; 3], ModelError> {
    let mut number = || words.next()?.parse::<f32>().ok();
    match [number(), number(), number()] {
        [Some(x), Some(y), Some(z)] => Ok([x, y, z]),
        _ => Err(ModelError::damaged("a vertex needs three numbers")),
    }
}
