//! A page that shows solids in three dimensions.

use std::collections::HashMap;

use seqguard_geometry::Mesh;
use serde::Serialize;
use serde_json::json;

/// The page draws about so many triangles in an exhibit, and at least so many for each figure.
const TRIANGLES: usize = 200_000;
const LEAST_TRIANGLES: usize = 100;
/// Coordinates go to the page as whole numbers of this length, in millimetres.
const UNIT: f32 = 0.01;

pub struct SolidsPage<'a> {
    pub headline: String,
    pub paragraphs: Vec<String>,
    pub meshes: Vec<&'a Mesh>,
    pub exhibits: Vec<Exhibit<'a>>,
}

/// One view.
#[derive(Serialize)]
pub struct Exhibit<'a> {
    pub title: String,
    /// The size of the box around it, whose corner is the origin.
    pub room: [f64; 3],
    /// In the order in which the slider adds them.
    pub figures: Vec<Figure<'a>>,
    /// If the figures are the pieces of one thing: how it is put together. They are then shown pulled apart.
    pub steps: Option<Vec<String>>,
}

#[derive(Serialize)]
pub struct Figure<'a> {
    pub name: &'a str,
    /// Its index among the page's meshes.
    pub mesh: usize,
    /// The first three rows of the motion that puts it in its place.
    pub rows: [[f64; 4]; 3],
    /// What is written on it.
    pub number: Option<usize>,
    /// How far it is from that place when the figures are pulled apart.
    pub away: [f64; 3],
}

impl<'a> Figure<'a> {
    pub fn new(name: &'a str, mesh: usize, rows: [[f64; 4]; 3]) -> Self {
        Self { name, mesh, rows, number: None, away: [0.0; 3] }
    }
}

#[derive(Serialize)]
struct Sketch {
    coordinates: Vec<i32>,
    corners: Vec<u32>,
}

impl SolidsPage<'_> {
    pub fn html(&self) -> String {
        let most_figures =
            self.exhibits.iter().map(|exhibit| exhibit.figures.len()).fold(self.meshes.len(), usize::max);
        let share = (TRIANGLES / most_figures.max(1)).max(LEAST_TRIANGLES);
        let data = json!({
            "headline": self.headline,
            "paragraphs": self.paragraphs,
            "unit": UNIT,
            "meshes": self.meshes.iter().map(|mesh| sketch(mesh, share)).collect::<Vec<_>>(),
            "exhibits": self.exhibits,
        });
        super::document(&data)
    }
}

/// The mesh with at most so many triangles.
fn sketch(mesh: &Mesh, most: usize) -> Sketch {
    let size = mesh.size();
    let mut cell = if mesh.triangles.len() <= most { UNIT } else { size.x.max(size.y).max(size.z) as f32 / 200.0 };
    loop {
        let sketch = clustered(mesh, cell);
        if sketch.corners.len() <= 3 * most {
            return sketch;
        }
        cell *= 1.4;
    }
}

/// The mesh with only the first of its vertices in each cell of a grid.
fn clustered(mesh: &Mesh, cell: f32) -> Sketch {
    let (mut known, mut coordinates) = (HashMap::new(), Vec::new());
    let mut number = |vertex: &[f32; 3]| {
        *known.entry(vertex.map(|value| (value / cell).round() as i32)).or_insert_with(|| {
            coordinates.extend(vertex.map(|value| (value / UNIT).round() as i32));
            coordinates.len() as u32 / 3 - 1
        })
    };
    let numbers: Vec<u32> = mesh.vertices.iter().map(&mut number).collect();
    let triangles = mesh.triangles.iter().map(|triangle| triangle.map(|index| numbers[index as usize]));
    Sketch { coordinates, corners: triangles.filter(|[a, b, c]| a != b && b != c && c != a).flatten().collect() }
}
