//! Writing a plate as a 3MF.

use std::io::{self, BufWriter, Seek, Write};

use quick_xml::escape::escape;
use seqguard_geometry::Vec2;
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use crate::model::Mesh;
use crate::profile::{Family, Profile};

const CONTENT_TYPES: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<Types xmlns="http://schemas.openxmlformats.org/package/2006/content-types">
<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>
<Default Extension="config" ContentType="text/plain"/>
<Default Extension="model" ContentType="application/vnd.ms-package.3dmanufacturing-3dmodel+xml"/>
</Types>
"#;

const RELATIONSHIPS: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">
<Relationship Target="/3D/3dmodel.model" Id="model" Type="http://schemas.microsoft.com/3dmanufacturing/2013/01/3dmodel"/>
</Relationships>
"#;

const MODEL_START: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<model unit="millimeter" xml:lang="en-US" xmlns="http://schemas.microsoft.com/3dmanufacturing/core/2015/02">
"#;

/// OrcaSlicer and its relatives keep a project's places only if it is in Bambu Studio's format, and tell that by this
/// name. They shift the plates of versions before 1.5.9, and warn of versions after their own.
const ORCA_FORMAT: &str = "BambuStudio-01.09.00.00";

/// A mesh, turned counter-clockwise by `degrees` and then shifted to `at`.
pub struct Placed<'a> {
    /// Without control characters.
    pub name: &'a str,
    /// In millimetres, standing on the bed.
    pub mesh: &'a Mesh,
    /// Its rotation about Z.
    pub degrees: f64,
    /// Where the mesh's origin stands on the bed.
    pub at: Vec2,
}

/// A mesh after any rigid motion.
pub struct Posed<'a> {
    /// Without control characters.
    pub name: &'a str,
    /// In millimetres.
    pub mesh: &'a Mesh,
    /// The first three rows of the motion's matrix.
    pub rows: [[f64; 4]; 3],
}

impl<'a> Placed<'a> {
    fn posed(&self) -> Posed<'a> {
        let ((sin, cos), Vec2 { x, y }) = (self.degrees.to_radians().sin_cos(), self.at);
        Posed {
            name: self.name,
            mesh: self.mesh,
            rows: [[cos, -sin, 0.0, x], [sin, cos, 0.0, y], [0.0, 0.0, 1.0, 0.0]],
        }
    }
}

/// Writes objects that are printed together. Copies of the same name share their mesh.
pub fn write_build(out: impl Write + Seek, objects: &[Posed]) -> io::Result<()> {
    let first_copy =
        |own: &Posed| objects.iter().position(|other| std::ptr::eq(own.mesh, other.mesh) && own.name == other.name);
    write_package(out, objects, &objects.iter().filter_map(first_copy).collect::<Vec<_>>(), &[])
}

/// Writes the objects in print order. Each copy is an object of its own, since slicers print all the instances of
/// one object in a row.
pub fn write(out: impl Write + Seek, objects: &[Placed]) -> io::Result<()> {
    write_project(out, objects, &[])
}

/// The same with settings, which make it a project to the slicer of each profile. Cura's are left out.
pub fn write_project(out: impl Write + Seek, objects: &[Placed], profiles: &[Profile]) -> io::Result<()> {
    let posed: Vec<Posed> = objects.iter().map(Placed::posed).collect();
    write_package(out, &posed, &Vec::from_iter(0..posed.len()), profiles)
}

/// Each object is an instance of the one that `originals` names for it.
fn write_package(
    out: impl Write + Seek,
    objects: &[Posed],
    originals: &[usize],
    profiles: &[Profile],
) -> io::Result<()> {
    let orca = profiles.iter().find(|profile| profile.slicer() == Family::OrcaSlicer);
    let mut members =
        vec![("[Content_Types].xml", CONTENT_TYPES.to_owned()), ("_rels/.rels", RELATIONSHIPS.to_owned())];
    members.extend(profiles.iter().filter_map(Profile::as_project_member));
    members.extend(orca.map(|orca| ("Metadata/model_settings.config", orca_plate(objects.len(), orca))));
    let mut zip = ZipWriter::new(out);
    let options = SimpleFileOptions::default().compression_level(Some(1));
    for (name, text) in members {
        zip.start_file(name, options)?;
        zip.write_all(text.as_bytes())?;
    }
    let triangles: usize = objects.iter().map(|object| object.mesh.triangles.len()).sum();
    zip.start_file("3D/3dmodel.model", options.large_file(triangles > 15_000_000))?;
    write_model(
        BufWriter::with_capacity(1 << 16, &mut zip),
        objects,
        originals,
        orca.map_or("seqguard", |_| ORCA_FORMAT),
    )?;
    zip.finish()?.flush()
}

/// One plate with all the objects. Its own print sequence stays when the user chooses other presets.
fn orca_plate(count: usize, profile: &Profile) -> String {
    let setting = |key: &str, value: &str| format!(r#"<metadata key="{key}" value="{}"/>"#, escape(value));
    let instance = |id: usize| {
        let id = id.to_string();
        let settings = [setting("object_id", &id), setting("instance_id", "0"), setting("identify_id", &id)];
        format!("<model_instance>{}</model_instance>", settings.concat())
    };
    let mut lines = vec![r#"<?xml version="1.0" encoding="UTF-8"?>"#.to_owned(), "<config><plate>".to_owned()];
    lines.push(setting("plater_id", "1"));
    lines.extend(profile.get("print_sequence").map(|order| setting("print_sequence", order)));
    lines.extend((1..=count).map(instance));
    lines.join("\n") + "\n</plate></config>\n"
}

fn write_model(mut out: impl Write, objects: &[Posed], originals: &[usize], application: &str) -> io::Result<()> {
    out.write_all(MODEL_START.as_bytes())?;
    writeln!(out, "<metadata name=\"Application\">{application}</metadata>\n<resources>")?;
    for (id, object) in (1..).zip(objects).filter(|&(id, _)| originals[id - 1] == id - 1) {
        writeln!(out, r#"<object id="{id}" name="{}" type="model"><mesh><vertices>"#, escape(object.name))?;
        for [x, y, z] in &object.mesh.vertices {
            writeln!(out, r#"<vertex x="{x}" y="{y}" z="{z}"/>"#)?;
        }
        writeln!(out, "</vertices><triangles>")?;
        for [a, b, c] in &object.mesh.triangles {
            writeln!(out, r#"<triangle v1="{a}" v2="{b}" v3="{c}"/>"#)?;
        }
        writeln!(out, "</triangles></mesh></object>")?;
    }
    writeln!(out, "</resources>\n<build>")?;
    for (Posed { rows, .. }, original) in objects.iter().zip(originals) {
        let by_columns =
            (0..4).flat_map(|column| rows.map(|row| ((row[column] * 1e9).round() / 1e9 + 0.0).to_string()));
        writeln!(
            out,
            r#"<item objectid="{}" transform="{}"/>"#,
            original + 1,
            by_columns.collect::<Vec<_>>().join(" ")
        )?;
    }
    writeln!(out, "</build>\n</model>")?;
    out.flush()
}
