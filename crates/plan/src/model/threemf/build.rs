//! Turning a 3MF's build items into meshes.

use std::collections::HashMap;
use std::io::{Read, Seek};
use std::rc::Rc;

use super::parts::{Part, Reference, Transform};
use super::project::{Notes, notes};
use super::xml::each_tag;
use crate::model::mesh::Checked;
use crate::model::{Archive, MAX_TRIANGLES, Mesh, ModelError, Solid};

/// Components nest no deeper than this, unless they form a ring.
const DEEPEST: usize = 32;

/// One solid for each printable build item.
pub fn read(archive: &mut Archive<impl Read + Seek>) -> Result<Vec<Solid>, ModelError> {
    let root = root_name(archive)?;
    let notes = notes(archive)?;
    let mut package = Package { archive, parts: HashMap::new(), held: 0, built: 0 };
    let root = package.part(&root)?;
    let mut solids = Vec::new();
    for (item, reference) in (1..).zip(&root.items).filter(|(_, reference)| reference.is_printable) {
        let none = Notes::default();
        let notes = notes.get(&reference.id).unwrap_or(&none);
        let mut mesh = Mesh::default();
        let solid = package
            .add(&mut mesh, &root, reference, Transform::scale(root.unit), notes, 0)
            .and_then(|()| Solid::new(mesh))
            .map_err(|source| ModelError::InItem { item, source: Box::new(source) })?;
        let name = notes.name.clone().or_else(|| root.objects.get(&reference.id)?.name.clone());
        let has_aids = !(notes.aid_triangles.is_empty() && notes.aid_components.is_empty());
        let aids = has_aids.then(|| "its modifiers, negative volumes and support blockers are left out".to_owned());
        solids.push(Solid { item: Some(item), name, warning: aids.or(solid.warning), ..solid });
    }
    if solids.is_empty() { Err(ModelError::Empty) } else { Ok(solids) }
}

fn root_name(archive: &mut Archive<impl Read + Seek>) -> Result<String, ModelError> {
    let mut root = None;
    if let Some(index) = archive.find("_rels/.rels") {
        each_tag(archive.member(index)?, |tag| {
            if root.is_none() && tag.text("Type").is_some_and(|kind| kind.ends_with("/3dmodel")) {
                root = tag.text("Target");
            }
            Ok(())
        })?;
    }
    Ok(root.unwrap_or_else(|| "3D/3dmodel.model".to_owned()))
}

struct Package<'a, R> {
    archive: &'a mut Archive<R>,
    /// By their index in the archive.
    parts: HashMap<usize, Rc<Part>>,
    held: usize,
    /// The work done on meshes, in triangles. A small file can refer to an object ever so often.
    built: usize,
}

impl<R: Read + Seek> Package<'_, R> {
    fn part(&mut self, name: &str) -> Result<Rc<Part>, ModelError> {
        let decoded = percent_encoding::percent_decode_str(name).decode_utf8_lossy();
        let index = self.archive.find(name).or_else(|| self.archive.find(&decoded));
        let index = index.ok_or_else(|| ModelError::damaged(format!("it lacks {name:?}")))?;
        if !self.parts.contains_key(&index) {
            self.parts.insert(index, Rc::new(Part::read(self.archive.member(index)?, &mut self.held)?));
        }
        Ok(Rc::clone(&self.parts[&index]))
    }

    /// Adds to `mesh` the object that `reference` in `from` names, with all its components.
    fn add(
        &mut self,
        mesh: &mut Mesh,
        from: &Rc<Part>,
        reference: &Reference,
        outer: Transform,
        notes: &Notes,
        depth: usize,
    ) -> Result<(), ModelError> {
        if depth > DEEPEST {
            return Err(ModelError::damaged("an object is a component of itself"));
        }
        let part = reference.path.as_ref().map_or_else(|| Ok(Rc::clone(from)), |path| self.part(path))?;
        let object = part.objects.get(&reference.id);
        let object = object.ok_or_else(|| ModelError::damaged(format!("it lacks object {}", reference.id)))?;
        self.built += 1 + object.mesh.triangles.len().max(object.mesh.vertices.len() / 3);
        if self.built > MAX_TRIANGLES {
            return Err(ModelError::TooManyTriangles);
        }
        let transform = Transform::scale(part.unit / from.unit).then(&reference.transform).then(&outer);
        let first = mesh.vertices.len() as u32;
        mesh.vertices.extend(object.mesh.vertices.iter().map(|&vertex| transform.apply(vertex)));
        let mirrors = transform.mirrors();
        for (number, &[a, b, c]) in object.mesh.triangles.iter().enumerate() {
            if !notes.aid_triangles.iter().any(|aid| aid.contains(&number)) {
                mesh.add_triangle(
                    if mirrors { [a, c, b] } else { [a, b, c] }.map(|corner| corner.saturating_add(first)),
                )?;
            }
        }
        let mut printed = object.components.iter().filter(|component| !notes.aid_components.contains(&component.id));
        printed.try_for_each(|component| self.add(mesh, &part, component, transform, &Notes::default(), depth + 1))
    }
}
