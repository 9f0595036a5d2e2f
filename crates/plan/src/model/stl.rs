//! STL, binary and ASCII.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::io::{self, BufRead, Read, Write};

use seqguard_geometry::{Vec2, Vec3};

use super::{MAX_TRIANGLES, Mesh, ModelError, each_line, point};
use crate::model::mesh::Checked;

const HEADER: u64 = 84;
const FACET: u64 = 50;

/// Reads an STL of `length` bytes. Binary files may start with "solid" too, so the content decides.
pub fn read(mut file: impl BufRead, length: u64) -> Result<Mesh, ModelError> {
    let mut head = Vec::new();
    file.by_ref().take(HEADER).read_to_end(&mut head)?;
    let count =
        head.get(80..).and_then(|bytes| bytes.try_into().ok()).map(|bytes| u64::from(u32::from_le_bytes(bytes)));
    let says_solid = String::from_utf8_lossy(&head)
        .trim_start_matches('\u{feff}')
        .trim_start()
        .to_ascii_lowercase()
        .starts_with("solid");
    match count {
        // Text where the count would be reads as hundreds of millions.
        Some(count) if HEADER + FACET * count <= length => binary(file, count),
        _ if says_solid && !head.contains(&0) => ascii(head.chain(file)),
        Some(count) if count <= 20 * MAX_TRIANGLES as u64 => {
            Err(ModelError::damaged(format!("it holds {} of its {count} triangles", (length - HEADER) / FACET)))
        }
        _ => Err(ModelError::damaged("it does not start as an STL does")),
    }
}

/// Gathers loose triangles into a mesh, joining their equal corners.
#[derive(Default)]
struct Welder {
    mesh: Mesh,
    known: HashMap<[u32; 3], u32>,
}

impl Welder {
    fn add(&mut self, corners: [[f32; 3]; 3]) -> Result<(), ModelError> {
        let mut triangle = [0; 3];
        for (index, corner) in triangle.iter_mut().zip(corners) {
            *index = match self.known.entry(corner.map(|value| (value + 0.0).to_bits())) {
                Entry::Occupied(known) => *known.get(),
                Entry::Vacant(new) => *new.insert(self.mesh.add_vertex(corner)?),
            };
        }
        self.mesh.add_triangle(triangle)
    }
}

fn binary(mut file: impl Read, count: u64) -> Result<Mesh, ModelError> {
    if count > MAX_TRIANGLES as u64 {
        return Err(ModelError::TooManyTriangles);
    }
    let mut welder = Welder::default();
    let mut facet = [0; FACET as usize];
    for _ in 0..count {
        file.read_exact(&mut facet)?;
        let numbers = facet.as_chunks::<4>().0;
        welder.add([3, 6, 9].map(|first| [0, 1, 2].map(|axis| f32::from_le_bytes(numbers[first + axis]))))?;
    }
    Ok(welder.mesh)
}

fn ascii(text: impl BufRead) -> Result<Mesh, ModelError> {
    let (mut welder, mut corners, mut has_ended) = (Welder::default(), Vec::new(), false);
    each_line(text, |mut words| {
        while let Some(word) = words.next() {
            let is = |keyword: &str| word.eq_ignore_ascii_case(keyword);
            if is("vertex") {
                has_ended = false;
                corners.push(point(&mut words)?);
                if let [a, b, c] = corners[..] {
                    welder.add([a, b, c])?;
                    corners.clear();
                }
            } else if is("endloop") && !corners.is_empty() {
                return Err(ModelError::damaged("a facet needs three vertices"));
            } else if is("solid") || is("endsolid") || (is("end") && words.clone().next() == Some("solid")) {
                has_ended = !is("solid");
                // The name that follows may hold any word.
                if has_ended || !words.clone().any(|word| word == "facet") {
                    break;
                }
            }
        }
        Ok(())
    })?;
    if has_ended { Ok(welder.mesh) } else { Err(ModelError::damaged("it stops before `endsolid`")) }
}

/// Writes a binary STL of the mesh, turned by `degrees` and then shifted to `at`.
pub fn write(mut out: impl Write, mesh: &Mesh, degrees: f64, at: Vec2) -> io::Result<()> {
    out.write_all(&[b' '; 80])?;
    out.write_all(&(mesh.triangles.len() as u32).to_le_bytes())?;
    for corners in mesh.corners() {
        let placed = corners.map(|corner| (corner.xy().rotated(degrees) + at).at_height(corner.z));
        for Vec3 { x, y, z } in [Vec3::default()].into_iter().chain(placed) {
            out.write_all([x, y, z].map(|value| (value as f32).to_le_bytes()).as_flattened())?;
        }
        out.write_all(&[0; 2])?;
    }
    out.flush()
}
