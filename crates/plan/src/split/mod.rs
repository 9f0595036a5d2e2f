//! Cutting models into pieces that fit a printer and need little support.
//!
//! [`cut`] is for filament: a few plane cuts, with dowels and numbers. [`shell`] is PackMerger (Vanek et al., 2014),
//! for printers that support every overhang: it hollows a model, breaks the shell up and stacks the pieces.

mod assembly;
mod csg;
mod cut;
mod decimate;
mod points;
mod rays;
mod repair;
mod shell;
#[cfg(test)]
mod tests;
mod verify;

use std::ops::Range;

use glam::{DAffine3, DVec3};
use seqguard_geometry::{Mesh, Vec3};

use self::csg::Solid;
pub use self::cut::{CutSettings, cut};
use self::rays::{Overhang, Rays};
pub use self::shell::{ShellSettings, shell};
pub use self::verify::is_one_body;

/// The most pieces that the models are split into.
pub const MAX_PIECES: usize = 200;

/// The first three rows of a rigid motion's matrix.
pub type Rows = [[f64; 4]; 3];

/// A model to split.
#[derive(Clone, Copy)]
pub struct Model<'a> {
    /// It need not be closed.
    pub mesh: &'a Mesh,
    /// Where the mesh's origin is in its file. Pieces are given in the file's coordinates.
    pub origin: Vec3,
}

/// Pieces that have passed their test: each is one watertight body, they add up, and they can be put together.
#[derive(Debug, Default)]
pub struct Split {
    /// In the order of assembly. A piece's number is its index plus one.
    pub pieces: Vec<Piece>,
    /// The loose connectors.
    pub dowels: Vec<Dowel>,
    /// In order.
    pub steps: Vec<Step>,
    /// What the user should know, each with the index of its model.
    pub notes: Vec<(usize, Note)>,
    /// The models' volume, in cubic millimetres.
    pub volume: f64,
    /// The volume of support under the models as they stand in their files.
    pub support_before: f64,
    /// The same under the pieces as they are printed.
    pub support_after: f64,
}

/// One body to print.
#[derive(Debug)]
pub struct Piece {
    /// Its model's index.
    pub model: usize,
    /// Where it stands in the model.
    pub mesh: Mesh,
    /// After [`shell`], what puts it into its build. After [`cut`], a rotation that lays it on its face.
    pub rows: Rows,
    /// After [`shell`], its build's index.
    pub build: usize,
}

/// A peg between two pieces.
#[derive(Debug)]
pub struct Dowel {
    /// The pieces' indexes.
    pub joins: [usize; 2],
    /// Where it stands in the model.
    pub mesh: Mesh,
    /// A rotation that lays it on its side.
    pub rows: Rows,
    /// Across its corners.
    pub diameter: f64,
    /// From end to end.
    pub length: f64,
}

/// Some pieces are pushed onto others. Pieces that earlier steps have joined move as one.
#[derive(Clone, Debug)]
pub struct Step {
    /// The indexes of those that stay.
    pub onto: Range<usize>,
    /// The indexes of those that move.
    pub added: Range<usize>,
    /// Where they come from, as a unit vector.
    pub direction: Vec3,
}

/// Something that was done to a model, or could not be.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Note {
    /// So many holes were closed.
    Holes(usize),
    /// So many faces were turned round.
    Flipped(usize),
    /// A whole body was turned right side out.
    InsideOut,
    /// Some of its surfaces were wide open. Those that are flat are left out.
    Sheets,
    /// So many loose bodies under 2 mm were left out.
    Specks(usize),
    /// Surfaces that pass through each other were united.
    United,
    /// It has bodies that are caught in each other, as in a hinge that is printed in place.
    Caught,
    /// The seam between the pieces at these indexes has no room for a dowel.
    NoDowel([usize; 2]),
    /// The piece at this index has no room for its number.
    NoNumber(usize),
    /// The piece at this index has no flat face to lie on.
    NoFace(usize),
}

/// Why a model gives no pieces.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    /// It is a sheet.
    #[error("it is an open surface, which encloses nothing: close it or give it a thickness in a mesh editor")]
    Open,
    /// It is closed around nothing.
    #[error("it encloses no volume, as its faces lie back to back: give it a thickness in a mesh editor")]
    NoVolume,
    /// The booleans fail on it.
    #[error("its faces are too tangled to be cut: repair it in a mesh editor or a slicer")]
    Tangled,
    /// It would take more than [`MAX_PIECES`].
    #[error("it would take more than {MAX_PIECES} pieces: scale it down, or check that it is in millimetres")]
    TooManyPieces,
    /// It is not to be cut, and does not fit.
    #[error("it does not fit the printer in one piece: let it be cut, or scale it down")]
    TooBig,
    /// The pieces did not pass their test, in the way that the text says.
    #[error("{0}, which is a fault of seqguard: please report it, and try another --seed")]
    Unverified(&'static str),
}

/// A refusal, with the index of its model.
pub type Refused = (usize, Refusal);

/// What a split is busy with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// Making solids of the meshes.
    Repairing,
    /// Looking for where to cut.
    Searching,
    /// Cutting the model itself.
    Cutting,
    /// Stacking the pieces of a shell.
    Packing,
    /// Testing the pieces.
    Verifying,
}

/// One connected solid of a model.
struct Body {
    model: usize,
    solid: Solid,
}

impl Model<'_> {
    fn shift(&self) -> DVec3 {
        DVec3::new(self.origin.x, self.origin.y, self.origin.z)
    }
}

impl Split {
    /// One that has no pieces yet, and the bodies that they are to come from.
    fn begin(models: &[Model], overhang: Overhang) -> Result<(Self, Vec<Body>), Refused> {
        let (mut split, mut all) = (Self::default(), Vec::new());
        for (model, Model { mesh, .. }) in models.iter().enumerate() {
            let (bodies, notes) = repair::bodies(mesh).map_err(|refusal| (model, refusal))?;
            if all.len() + bodies.len() > MAX_PIECES {
                return Err((model, Refusal::TooManyPieces));
            }
            let meshes: Vec<Mesh> = bodies.iter().map(Solid::mesh).collect();
            let caught = assembly::are_caught(&meshes).then_some(Note::Caught);
            split.notes.extend(notes.into_iter().chain(caught).map(|note| (model, note)));
            split.volume += bodies.iter().map(Solid::volume).sum::<f64>();
            split.support_before += support(meshes.iter().map(|mesh| (mesh, DAffine3::IDENTITY)).collect(), overhang);
            all.extend(bodies.into_iter().map(|solid| Body { model, solid }));
        }
        Ok((split, all))
    }
}

/// The volume of support under meshes that are printed together.
fn support(meshes: Vec<(&Mesh, DAffine3)>, overhang: Overhang) -> f64 {
    let largest =
        meshes.iter().map(|(mesh, _)| mesh.size()).map(|size| size.x.max(size.y).max(size.z)).fold(0.0, f64::max);
    let meshes = meshes.into_iter().map(|(mesh, motion)| (mesh, motion.as_affine3a()));
    Rays::through(meshes, (largest / 400.0) as f32).support_volume(overhang)
}

fn rows(motion: DAffine3) -> Rows {
    [0, 1, 2].map(|row| motion.matrix3.row(row).extend(motion.translation[row]).to_array())
}
