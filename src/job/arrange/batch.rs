//! Gathering the objects to print from model files, zips and manifests.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::fs::File;
use std::io::{BufReader, Read, Seek};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use seqguard_gcode::text::replace_controls;
use seqguard_geometry::{Mesh, Vec3};
use seqguard_plan::model::{self, Archive, Format, MAX_TRIANGLES, ModelError};

use super::{ArrangeError, manifest};
use crate::files::folder_of;

/// The most objects in one batch, copies included.
pub const MAX_OBJECTS: usize = 2000;

const UPRIGHT: [Vec3; 3] = [Vec3::new(1.0, 0.0, 0.0), Vec3::new(0.0, 1.0, 0.0), Vec3::new(0.0, 0.0, 1.0)];

/// A file to print from, and how often.
#[derive(Clone, Debug)]
pub struct ModelInput {
    pub path: PathBuf,
    pub count: Option<usize>,
}

impl ModelInput {
    /// Reads `MODEL[:COUNT]`. A file whose own name ends like a count is taken whole.
    pub fn parse(argument: PathBuf) -> Result<Self, String> {
        let bytes = argument.as_os_str().as_bytes();
        let Some(colon) = bytes.iter().rposition(|&byte| byte == b':').filter(|_| !argument.exists()) else {
            return Ok(Self { path: argument, count: None });
        };
        let path = PathBuf::from(OsStr::from_bytes(&bytes[..colon]));
        match String::from_utf8_lossy(&bytes[colon + 1..]).parse() {
            Ok(count @ 1..=MAX_OBJECTS) => Ok(Self { path, count: Some(count) }),
            Err(_) if !path.exists() => Ok(Self { path: argument, count: None }),
            _ => Err(format!("after the colon, give a number of copies from 1 to {MAX_OBJECTS}")),
        }
    }
}

/// One object to print.
#[derive(Clone, Debug)]
pub struct Copy {
    pub path: PathBuf,
    pub member: Option<String>,
    pub item: Option<usize>,
    /// Without control characters.
    pub name: String,
    /// Its index among the batch's meshes.
    pub mesh: usize,
    /// The rows of the rotation that lays the file's model on the side that is printed.
    pub tilt: [Vec3; 3],
    /// Where the mesh's origin is in the file's own coordinates, after the tilt.
    pub origin: Vec3,
}

impl Copy {
    /// How a message names it.
    pub fn label(&self) -> String {
        let file = label(&self.path, self.member.as_deref());
        self.item.map_or(file.clone(), |item| format!("{file}: item {item} ({})", self.name))
    }
}

fn label(path: &Path, member: Option<&str>) -> String {
    let path = path.display();
    replace_controls(&member.map_or_else(|| path.to_string(), |member| format!("{path}: {member}")), ' ')
}

/// All that is to be printed.
#[derive(Default)]
pub struct Batch {
    /// Each distinct shape once.
    pub meshes: Vec<Mesh>,
    pub copies: Vec<Copy>,
    pub warnings: Vec<String>,
    /// Whether its copies were given with the sides that they lie on.
    pub is_tilted: bool,
    /// The files that have been read, each with one copy of what it holds.
    known: HashMap<PathBuf, Vec<Copy>>,
    copies_from_names: bool,
}

impl Batch {
    pub fn read(inputs: &[ModelInput], copies_from_names: bool) -> Result<Self, ArrangeError> {
        let mut batch = Self { copies_from_names, ..Self::default() };
        for ModelInput { path, count } in inputs {
            let before = batch.copies.len();
            match path.extension().map(OsStr::to_ascii_lowercase).as_deref().and_then(OsStr::to_str) {
                Some("zip") => batch.add_zip(path, count.unwrap_or(1))?,
                Some("toml") => batch.add_manifest(path, count.unwrap_or(1))?,
                _ => batch.add_file(path, count.unwrap_or_else(|| batch.count_by_name(path)))?,
            }
            if batch.copies.len() == before {
                if model::is_sliced(open(path)?) {
                    return Err(ArrangeError::sliced(label(path, None)));
                }
                return Err(ArrangeError::input(&label(path, None), "it holds no STL, OBJ or 3MF to print"));
            }
        }
        Ok(batch)
    }

    /// Adds one copy of a mesh in its file's coordinates, on the side that the rows of a rotation lay it on.
    pub fn add_tilted(&mut self, path: &Path, name: String, mesh: &Mesh, tilt: [Vec3; 3]) {
        let turned = |&[x, y, z]: &[f32; 3]| tilt.map(|row| row.dot(Vec3::new(x.into(), y.into(), z.into())) as f32);
        let mut mesh = Mesh { vertices: mesh.vertices.iter().map(turned).collect(), triangles: mesh.triangles.clone() };
        let origin = mesh.settle();
        self.copies.push(Copy {
            path: path.to_owned(),
            member: None,
            item: None,
            name,
            mesh: self.meshes.len(),
            tilt,
            origin,
        });
        self.meshes.push(mesh);
        self.is_tilted = true;
    }

    fn count_by_name(&self, path: &Path) -> usize {
        manifest::copies_in_name(path).filter(|_| self.copies_from_names).unwrap_or(1)
    }

    fn add_manifest(&mut self, path: &Path, sets: usize) -> Result<(), ArrangeError> {
        let models = manifest::read(open(path)?, &label(path, None))?;
        let mut wanted = models.iter().filter(|(_, count)| *count > 0);
        wanted.try_for_each(|(model, count)| self.add_file(&folder_of(path).join(model), count.saturating_mul(sets)))
    }

    fn add_file(&mut self, path: &Path, count: usize) -> Result<(), ArrangeError> {
        if !self.known.contains_key(path) {
            let file = open(path)?;
            let format = Format::of(path).ok_or_else(|| not_a_model(path, &file))?;
            let objects = self.load(file, format, path, None)?;
            self.known.insert(path.to_owned(), objects);
        }
        self.add_copies(&self.known[path].clone(), count)
    }

    fn add_zip(&mut self, path: &Path, sets: usize) -> Result<(), ArrangeError> {
        let failed = |member: Option<&str>, source| ArrangeError::Model { name: label(path, member), source };
        let mut archive = Archive::open(BufReader::new(open(path)?)).map_err(|source| failed(None, source))?;
        // Archivers add hidden twins of files, and some write Windows paths.
        let is_hidden = |name: &str| name.split('/').any(|part| part.starts_with("._") || part == "__MACOSX");
        let names = archive.names().into_iter().map(|name| name.replace('\\', "/")).enumerate();
        let names: Vec<(usize, String)> = names.filter(|(_, name)| !is_hidden(name) && !name.ends_with('/')).collect();
        let counts = counts_in_zip(&mut archive, &names, path)?;
        for (index, name) in &names {
            let Some(format) = Format::of(Path::new(name)) else { continue };
            let count = counts.get(index).copied().unwrap_or_else(|| self.count_by_name(Path::new(name)));
            if count > 0 {
                let unpacked = archive.unpack(*index).map_err(|source| failed(Some(name), source))?;
                let objects = self.load(unpacked, format, path, Some(name))?;
                self.add_copies(&objects, count.saturating_mul(sets))?;
            }
        }
        Ok(())
    }

    /// One copy of each object of a model file.
    fn load(
        &mut self,
        file: impl Read + Seek,
        format: Format,
        path: &Path,
        member: Option<&str>,
    ) -> Result<Vec<Copy>, ArrangeError> {
        let failed = |source| ArrangeError::Model { name: label(path, member), source };
        let file_name = member.map_or(path, Path::new).file_name().unwrap_or_default().to_string_lossy();
        let mut copies = Vec::new();
        for solid in model::read(file, format).map_err(failed)? {
            let mesh = self.meshes.iter().position(|known| known.is_like(&solid.mesh)).unwrap_or(self.meshes.len());
            if mesh == self.meshes.len() {
                self.meshes.push(solid.mesh);
            }
            if self.meshes.iter().map(|mesh| mesh.triangles.len()).sum::<usize>() > MAX_TRIANGLES {
                return Err(failed(ModelError::TooManyTriangles));
            }
            if copies.len() >= MAX_OBJECTS {
                return Err(ArrangeError::TooManyObjects { name: label(path, member) });
            }
            let name = solid.name.as_deref().filter(|name| !name.trim().is_empty()).unwrap_or(&file_name);
            let name = replace_controls(name, ' ').chars().take(200).collect();
            let copy = Copy {
                path: path.to_owned(),
                member: member.map(str::to_owned),
                item: solid.item,
                name,
                mesh,
                tilt: UPRIGHT,
                origin: solid.center.at_height(solid.bottom),
            };
            self.warnings.extend(solid.warning.map(|warning| format!("{}: {warning}", copy.label())));
            copies.push(copy);
        }
        Ok(copies)
    }

    fn add_copies(&mut self, objects: &[Copy], count: usize) -> Result<(), ArrangeError> {
        for object in objects {
            if count > MAX_OBJECTS - self.copies.len() {
                return Err(ArrangeError::TooManyObjects { name: object.label() });
            }
            self.copies.extend(std::iter::repeat_n(object, count).cloned());
        }
        Ok(())
    }
}

/// What the zip's manifest, if it has one, says of each member.
fn counts_in_zip(
    archive: &mut Archive<impl Read + Seek>,
    names: &[(usize, String)],
    path: &Path,
) -> Result<HashMap<usize, usize>, ArrangeError> {
    let is_manifest = |name: &str| {
        manifest::NAMES.iter().any(|known| name.rsplit('/').next().is_some_and(|own| own.eq_ignore_ascii_case(known)))
    };
    let mut counts = HashMap::new();
    for (index, name) in names.iter().filter(|(_, name)| is_manifest(name)) {
        let label = label(path, Some(name));
        let file = archive.member(*index).map_err(|source| ArrangeError::Model { name: label.clone(), source })?;
        for (model, count) in manifest::read(file, &label)? {
            let wanted = Path::new(name).with_file_name(&model);
            let found = names.iter().find(|(_, name)| Path::new(name) == wanted && Format::of(&wanted).is_some());
            let missing = || ArrangeError::input(&label, format!("the zip holds no model {model:?}: correct the name"));
            counts.insert(found.ok_or_else(missing)?.0, count);
        }
    }
    Ok(counts)
}

/// The complaint about a file whose extension is not a model's.
fn not_a_model(path: &Path, file: &File) -> ArrangeError {
    let unpacks_to_gcode = || seqguard_gcode::open(path).is_ok_and(|job| model::is_gcode(job.text));
    if model::is_job_name(&path.to_string_lossy()) || model::is_sliced(file) || unpacks_to_gcode() {
        return ArrangeError::sliced(label(path, None));
    }
    ArrangeError::input(&label(path, None), "give an .stl, .obj or .3mf, a .zip of them, or a .toml manifest")
}

fn open(path: &Path) -> Result<File, ArrangeError> {
    let unreadable = |error: std::io::Error| ArrangeError::Model { name: label(path, None), source: error.into() };
    if !path.metadata().map_err(unreadable)?.is_file() {
        return Err(ArrangeError::input(&label(path, None), "it is not a file: name the models themselves"));
    }
    File::open(path).map_err(unreadable)
}
