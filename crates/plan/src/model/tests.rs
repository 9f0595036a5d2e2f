use std::io::{Cursor, Write};

use seqguard_geometry::Vec3;

use super::*;

const PYRAMID: &str = "v 100 100 5\nv 120 100 5\nv 120 120 5\nv 100 120 5\nv 110 110 15\n\
    f 4 3 2 1\nf 1/1/1 2/2/2 5/3/3\nf 2 3 -1\nf 3//1 4//1 5//1\nf 4 1 5 # the last\n";

const TETRAHEDRON: &str = r#"<mesh><vertices><vertex x="0" y="0" z="0"/><vertex x="4" y="0" z="0"/>
    <vertex x="0" y="3" z="0"/><vertex x="0" y="0" z="2"/></vertices><triangles><triangle v1="0" v2="2" v3="1"/>
    <triangle v1="0" v2="1" v3="3"/><triangle v1="1" v2="2" v3="3"/><triangle v1="2" v2="0" v3="3"/>
    </triangles></mesh>"#;

fn solids(bytes: impl AsRef<[u8]>, format: Format) -> Result<Vec<Solid>, ModelError> {
    read(Cursor::new(bytes), format)
}

fn complaint(bytes: impl AsRef<[u8]>, format: Format) -> String {
    solids(bytes, format).unwrap_err().to_string()
}

fn pyramid() -> Solid {
    solids(PYRAMID, Format::Obj).unwrap().remove(0)
}

fn binary_stl(mesh: &Mesh) -> Vec<u8> {
    let mut bytes = Vec::new();
    write_stl(&mut bytes, mesh, 0.0, Vec2::ZERO).unwrap();
    bytes
}

fn ascii_stl(mesh: &Mesh, line_end: &str) -> String {
    let vertices = |corners: [Vec3; 3]| corners.map(|Vec3 { x, y, z }| format!("vertex {x:e} {y} {z}\n")).concat();
    let facet = |corners| format!("facet normal 0 0 0\nouter loop\n{}endloop\nendfacet\n", vertices(corners));
    format!("solid a vertex\n{}endsolid a vertex\n", mesh.corners().map(facet).collect::<String>())
        .replace('\n', line_end)
}

fn zipped(members: &[(&str, String)]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in members {
        zip.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(text.as_bytes()).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

fn model(unit: &str, objects: &str, items: &str) -> (&'static str, String) {
    (
        "3D/3dmodel.model",
        format!(r#"<model unit="{unit}"><resources>{objects}</resources><build>{items}</build></model>"#),
    )
}

#[test]
fn a_mesh_off_the_origin_is_set_on_the_bed_and_narrows_with_height() {
    let solid = pyramid();
    assert_eq!(solid.center, Vec2::new(110.0, 110.0));
    let stack = solid.mesh.stack(&[5.0, 12.0]);
    assert_eq!((stack.height, stack.footprint.area()), (10.0, 400.0));
    assert_eq!(stack.above(5.0).map(|outline| outline.area()), Some(100.0));
    assert_eq!(stack.above(12.0), None);
}

#[test]
fn every_kind_of_stl_gives_the_same_mesh() {
    let mesh = pyramid().mesh;
    let mut says_solid = binary_stl(&mesh);
    says_solid[..6].copy_from_slice(b"solid ");
    let texts =
        ["\n", "\r\n", "\r", " "].map(|line_end| ascii_stl(&mesh, line_end).replace(" a vertex", "").into_bytes());
    let marked = format!("\u{feff}{}", ascii_stl(&mesh, "\n").to_uppercase()).into_bytes();
    for bytes in texts.into_iter().chain([binary_stl(&mesh), says_solid, marked]) {
        assert_eq!(solids(bytes, Format::Stl).unwrap()[0].mesh, mesh);
    }
}

#[test]
fn an_open_mesh_that_is_inside_out_is_turned_outward() {
    let mut open = pyramid().mesh;
    open.triangles.pop();
    let inside_out = Mesh { triangles: open.triangles.iter().map(|&[a, b, c]| [a, c, b]).collect(), ..open.clone() };
    assert!(solids(binary_stl(&inside_out), Format::Stl).unwrap()[0].mesh.corners().eq(open.corners()));
}

#[test]
fn a_concave_face_keeps_its_hollow() {
    let ell = "v 20 10 0\nv 10 10 0\nv 10 20 0\nv 0 20 0\nv 0 0 0\nv 20 0 0\nv 0 0 9\nf 1 2 3 4 5 6\nf 5 6 7";
    let mesh = solids(ell, Format::Obj).unwrap().remove(0).mesh;
    assert_eq!(mesh.corners().map(|[a, b, c]| (b - a).xy().cross((c - a).xy()).abs() / 2.0).sum::<f64>(), 300.0);
}

#[test]
fn no_file_that_is_cut_off_passes_for_whole() {
    let mesh = pyramid().mesh;
    let mut project = Cursor::new(Vec::new());
    write_3mf(&mut project, &[Placed { name: "a", mesh: &mesh, degrees: 0.0, at: Vec2::ZERO }]).unwrap();
    let text = ascii_stl(&mesh, "\n").replace("endsolid a vertex\n", "endsolid").into_bytes();
    for (bytes, format) in
        [(binary_stl(&mesh), Format::Stl), (text, Format::Stl), (project.into_inner(), Format::ThreeMf)]
    {
        for length in 0..bytes.len() - 2 {
            assert!(solids(&bytes[..length], format).is_err(), "{format:?} cut at {length}");
        }
    }
}

#[test]
fn faults_are_named() {
    assert!(complaint("", Format::Stl).contains("empty"));
    assert!(complaint("solid a\nendsolid a\n", Format::Stl).contains("empty"));
    assert!(complaint(&binary_stl(&pyramid().mesh)[..200], Format::Stl).contains("2 of its 6 triangles"));
    assert!(complaint("v 0 0 0\nv 9 0 0\nv 0 9 9\nv 9 9 9\nf 1 2 3", Format::Obj).contains("cut off"));
    assert!(complaint("v 0 0 0\nv 1 2\n", Format::Obj).contains("line 2"));
    assert!(complaint("v 0 0 0\nf 1 2 3\n", Format::Obj).contains("not there"));
    assert!(complaint("v 0 0 0\nv 9 0 0\nv 0 9 nan\nf 1 2 3\n", Format::Obj).contains("number"));
    assert!(complaint("v 0 0 0\nv 9 0 0\nv 0 9 0\nf 1 2 3\n", Format::Obj).contains("flat"));
    assert!(complaint("v 0 0 0\nv .02 0 0\nv 0 .02 .01\nf 1 2 3\n", Format::Obj).contains("metres"));
}

#[test]
fn components_transforms_and_units_are_applied_from_the_inside_out() {
    let objects = r#"<object id="2" name="a &amp; b"><components><component p:path="/3D/other.model" objectid="1"/>
        <component p:path="/3D/other.model" objectid="1" transform="1 0 0 0 1 0 0 0 1 6 0 0"/></components></object>"#;
    let items = r#"<item objectid="2" printable="0"/><item objectid="2" transform="0 1 0 -1 0 0 0 0 2 10 0 7"/>"#;
    let other = ("3D/other.model", model("centimeter", &format!(r#"<object id="1">{TETRAHEDRON}</object>"#), "").1);
    let [solid] = &solids(zipped(&[model("centimeter", objects, items), other]), Format::ThreeMf).unwrap()[..] else {
        panic!()
    };
    assert_eq!((solid.item, solid.name.as_deref()), (Some(2), Some("a & b")));
    assert_eq!((solid.mesh.size(), solid.center), (Vec3::new(30.0, 100.0, 40.0), Vec2::new(85.0, 50.0)));
}

#[test]
fn a_projects_modifiers_are_not_printed() {
    let objects = format!(
        r#"<object id="1">{TETRAHEDRON}</object><object id="2">{TETRAHEDRON}</object>
        <object id="3"><components><component objectid="1"/><component objectid="2"/></components></object>"#
    );
    let orca = r#"<config><object id="3"><metadata key="name" value="lid"/><part id="1" subtype="normal_part">
        <metadata key="name" value="part"/></part><part id="2" subtype="modifier_part"/></object></config>"#;
    let prusa = r#"<config><object id="1"><metadata key="name" value="lid"/><volume firstid="3" lastid="3">
        <metadata key="volume_type" value="SupportBlocker"/></volume></object></config>"#;
    for (id, file, notes, triangles) in [(3, "model_settings", orca, 4), (1, "Slic3r_PE_model", prusa, 3)] {
        let main = model("inch", &objects, &format!(r#"<item objectid="{id}"/>"#));
        let solid = solids(zipped(&[main, (&format!("Metadata/{file}.config"), notes.into())]), Format::ThreeMf)
            .unwrap()
            .remove(0);
        assert_eq!((solid.mesh.triangles.len(), solid.name.as_deref()), (triangles, Some("lid")));
        assert!(solid.warning.unwrap().contains("left out"));
    }
}

#[test]
fn components_that_ring_or_multiply_without_end_are_refused() {
    let holding = |id: u32, inner: u32, count| {
        format!(
            r#"<object id="{id}"><components>{}</components></object>"#,
            format!(r#"<component objectid="{inner}"/>"#).repeat(count)
        )
    };
    let refusal =
        |objects: String| complaint(zipped(&[model("inch", &objects, r#"<item objectid="1"/>"#)]), Format::ThreeMf);
    assert!(refusal(holding(1, 1, 1)).contains("of itself"));
    assert!(
        refusal((1..20).map(|id| holding(id, id + 1, 10)).collect::<String>() + r#"<object id="20"/>"#)
            .contains("limit")
    );
}

#[test]
fn a_written_plate_reads_back_in_place_and_in_order() {
    let mesh = solids(
        zipped(&[model("inch", &format!(r#"<object id="1">{TETRAHEDRON}</object>"#), r#"<item objectid="1"/>"#)]),
        Format::ThreeMf,
    );
    let mesh = mesh.unwrap().remove(0).mesh;
    let placed = [("<b>\"", 90.0), ("a", 0.0)].map(|(name, degrees)| Placed {
        name,
        mesh: &mesh,
        degrees,
        at: Vec2::new(70.0, degrees),
    });
    let mut file = Cursor::new(Vec::new());
    write_3mf(&mut file, &placed).unwrap();
    let read = solids(file.into_inner(), Format::ThreeMf).unwrap();
    assert_eq!(read.iter().map(|solid| solid.name.as_deref().unwrap()).collect::<Vec<_>>(), ["<b>\"", "a"]);
    assert!((read[0].center - Vec2::new(70.0, 90.0)).length() < 1e-4 && read[1].mesh.is_like(&mesh));
    assert!((read[0].mesh.vertices[0][1] - mesh.vertices[0][0]).abs() < 1e-4);
}
