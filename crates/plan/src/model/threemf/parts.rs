//! One model part of a 3MF: its objects and its build items.

use std::collections::HashMap;
use std::io::Read;

use super::xml::{Tag, each_tag};
use crate::model::{MAX_TRIANGLES, Mesh, ModelError};

/// An affine map as 3MF writes it: the images of the three axes, and then the shift.
#[derive(Clone, Copy, Debug)]
pub struct Transform([[f64; 3]; 4]);

impl Transform {
    pub fn scale(factor: f64) -> Self {
        Self([[factor, 0.0, 0.0], [0.0, factor, 0.0], [0.0, 0.0, factor], [0.0; 3]])
    }

    fn parse(text: &str) -> Option<Self> {
        let numbers: Vec<f64> = text.split_ascii_whitespace().map(|word| word.parse().ok()).collect::<Option<_>>()?;
        let (rows, []) = numbers.as_chunks::<3>() else { return None };
        rows.try_into().ok().map(Self)
    }

    fn weighted(&self, weights: [f64; 4]) -> [f64; 3] {
        [0, 1, 2].map(|axis| self.0.iter().zip(weights).map(|(row, weight)| row[axis] * weight).sum())
    }

    pub fn apply(&self, [x, y, z]: [f32; 3]) -> [f32; 3] {
        self.weighted([x.into(), y.into(), z.into(), 1.0]).map(|value| value as f32)
    }

    /// This map, and after it `outer`.
    pub fn then(&self, outer: &Self) -> Self {
        Self(std::array::from_fn(|row| {
            let [x, y, z] = self.0[row];
            outer.weighted([x, y, z, if row == 3 { 1.0 } else { 0.0 }])
        }))
    }

    pub fn mirrors(&self) -> bool {
        let [a, b, c, _] = self.0;
        (0..3).map(|i| a[i] * (b[(i + 1) % 3] * c[(i + 2) % 3] - b[(i + 2) % 3] * c[(i + 1) % 3])).sum::<f64>() < 0.0
    }
}

/// A build item or a component: an object, moved.
#[derive(Clone, Debug)]
pub struct Reference {
    /// The part that holds the object, if another.
    pub path: Option<String>,
    pub id: u32,
    pub transform: Transform,
    pub is_printable: bool,
}

impl Reference {
    fn of(tag: &Tag) -> Result<Self, ModelError> {
        let transform = tag.text("transform").map_or(Some(Transform::scale(1.0)), |text| Transform::parse(&text));
        Ok(Self {
            path: tag.text("path"),
            id: tag.numbers(["objectid"]).map(|[id]| id)?,
            transform: transform.ok_or_else(|| ModelError::damaged("a transform needs twelve numbers"))?,
            is_printable: !matches!(tag.text("printable").as_deref(), Some("0" | "false")),
        })
    }
}

/// An `<object>` among a part's resources.
#[derive(Default)]
pub struct ObjectResource {
    pub name: Option<String>,
    /// As the file lists them: project files refer to triangles by number. The corners are not yet checked.
    pub mesh: Mesh,
    pub components: Vec<Reference>,
}

#[derive(Default)]
pub struct Part {
    /// Millimetres in the part's unit.
    pub unit: f64,
    pub objects: HashMap<u32, ObjectResource>,
    pub items: Vec<Reference>,
}

impl Part {
    /// Reads a part, adding the vertices, triangles and references that it holds in memory to `held`.
    pub fn read(document: impl Read, held: &mut usize) -> Result<Self, ModelError> {
        let (mut part, mut objects) = (Self { unit: 1.0, ..Self::default() }, Vec::<(u32, ObjectResource)>::new());
        each_tag(document, |tag| {
            *held += if matches!(tag.name(), "vertex" | "triangle") { 1 } else { 20 };
            match (tag.name(), objects.last_mut()) {
                _ if *held > 2 * MAX_TRIANGLES => return Err(ModelError::TooManyTriangles),
                ("vertex", Some((_, object))) => object.mesh.vertices.push(tag.numbers(["x", "y", "z"])?),
                ("triangle", Some((_, object))) => object.mesh.triangles.push(tag.numbers(["v1", "v2", "v3"])?),
                ("component", Some((_, object))) => object.components.push(Reference::of(tag)?),
                ("object", _) => objects.push((
                    tag.numbers(["id"])?[0],
                    ObjectResource { name: tag.text("name"), ..ObjectResource::default() },
                )),
                ("item", _) => part.items.push(Reference::of(tag)?),
                ("model", _) => part.unit = tag.text("unit").map_or(Ok(1.0), |unit| millimetres(&unit))?,
                _ => {}
            }
            Ok(())
        })?;
        Ok(Self { objects: objects.into_iter().collect(), ..part })
    }
}

fn millimetres(unit: &str) -> Result<f64, ModelError> {
    match unit {
        "micron" => Ok(0.001),
        "millimeter" => Ok(1.0),
        "centimeter" => Ok(10.0),
        "inch" => Ok(25.4),
        "foot" => Ok(304.8),
        "meter" => Ok(1000.0),
        _ => Err(ModelError::damaged(format!("3MF has no unit {unit:?}"))),
    }
}
