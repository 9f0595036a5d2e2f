use std::time::Duration;

use glam::{DAffine3, DMat3, DVec3};
use seqguard_geometry::{Bed, Mesh, Printer, Rect, Vec3};

use super::csg::Solid;
use super::*;
use crate::Budget;
use crate::solid::testing::{ball, cuboid, hollow_cube, joined, ring};
use crate::solid::{Surface, volume};

const CUT: CutSettings =
    CutSettings { overhang: 45.0, most_pieces: 4, brim: 0.0, dowel: 5.0, clearance: 0.2, numbers: true, seed: 0 };
const SHELL: ShellSettings = ShellSettings {
    room: Vec3 { x: 120.0, y: 100.0, z: 80.0 },
    wall: 3.0,
    weight: 0.01,
    gap: 1.0,
    most_pieces: 6,
    is_uncut: false,
    seed: 0,
};

fn models<'a>(meshes: &[&'a Mesh]) -> Vec<Model<'a>> {
    meshes.iter().map(|&mesh| Model { mesh, origin: Vec3::new(0.0, 0.0, 0.0) }).collect()
}

/// On a printer of 100 by 100 by 80 mm.
fn try_cut(mesh: &Mesh, settings: CutSettings) -> Result<Split, Refused> {
    let printer = Printer::new(Bed::rectangle(Rect::new([0.0, 100.0], [0.0, 100.0])), 80.0, Vec::new());
    cut(&models(&[mesh]), &printer, settings, &Budget::new(Duration::from_secs(3)), &|_| {})
}

fn cut_up(mesh: &Mesh) -> Split {
    try_cut(mesh, CUT).unwrap()
}

fn shelled(meshes: &[&Mesh], settings: ShellSettings) -> Split {
    shell(&models(meshes), settings, &Budget::new(Duration::from_secs(1)), &|_| {}).unwrap()
}

fn solid(mesh: &Mesh) -> Solid {
    Solid::of(mesh).unwrap()
}

fn motion(rows: Rows) -> DAffine3 {
    let turn = DMat3::from_cols_array_2d(&rows.map(|[x, y, z, _]| [x, y, z])).transpose();
    DAffine3::from_mat3_translation(turn, rows.map(|row| row[3]).into())
}

fn notes(split: &Split) -> Vec<Note> {
    split.notes.iter().map(|(_, note)| note.clone()).collect()
}

fn shared_volume(one: &Solid, other: &Solid) -> f64 {
    one.volume() - one.without(other).volume()
}

/// Draws each step's pieces off in small moves, and measures with booleans what the product tests with rays.
fn assert_comes_apart(split: &Split) {
    for step in &split.steps {
        for (moving, fixed) in step.added.clone().flat_map(|one| step.onto.clone().map(move |other| (one, other))) {
            let [moving, fixed] = [moving, fixed].map(|piece| solid(&split.pieces[piece].mesh));
            for distance in [0.0, 0.7, 3.0, 12.0] {
                let moved = moving.moved(DAffine3::from_translation(step.outward() * distance));
                assert!(shared_volume(&moved, &fixed) < 0.5, "{step:?} after {distance} mm");
            }
        }
    }
}

#[test]
fn a_ball_is_halved_and_its_dowels_fit_their_holes_with_the_clearance() {
    let ball = ball(25.0, 24);
    let split = cut_up(&ball);
    assert_eq!((split.pieces.len(), split.dowels.len(), notes(&split)), (2, 2, vec![]));
    assert!(split.support_after < 0.02 * split.support_before, "{}", split.support_after);
    for (dowel, piece) in split.dowels.iter().flat_map(|dowel| dowel.joins.map(|piece| (dowel, &split.pieces[piece]))) {
        let [dowel, piece] = [&dowel.mesh, &piece.mesh].map(Surface::new);
        assert!(
            piece.is_clear_of(&dowel, &DAffine3::IDENTITY, 0.2)
                && !piece.is_clear_of(&dowel, &DAffine3::IDENTITY, 0.25)
        );
    }
    // The holes and the numbers are all inside: glued, the pieces have the ball's skin.
    let skin = solid(&ball).without(&solid(&crate::solid::testing::ball(24.0, 24)));
    let kept: f64 = split.pieces.iter().map(|piece| shared_volume(&skin, &solid(&piece.mesh))).sum();
    assert!((kept / skin.volume() - 1.0).abs() < 1e-4);
    assert_comes_apart(&split);
}

#[test]
fn numbers_and_dowels_can_be_left_out() {
    let ball = ball(25.0, 24);
    let taken = |settings| {
        volume(&ball) - try_cut(&ball, settings).unwrap().pieces.iter().map(|it| volume(&it.mesh)).sum::<f64>()
    };
    assert!(taken(CutSettings { dowel: 0.0, numbers: false, ..CUT }).abs() < 0.1);
    assert!((10.0..60.0).contains(&taken(CutSettings { dowel: 0.0, ..CUT })));
}

#[test]
fn a_table_is_turned_over_and_a_block_is_left_as_it_is() {
    let table = joined(cuboid([8.0, 8.0, 31.0]), &cuboid([60.0, 50.0, 5.0]), [-26.0, -21.0, 30.0]);
    let split = cut_up(&table);
    assert_eq!((split.pieces.len(), split.pieces[0].rows[2][2], split.support_after.round()), (1, -1.0, 0.0));
    assert_eq!(notes(&split), [Note::United]);

    let split = cut_up(&cuboid([20.0, 30.0, 60.0]));
    assert_eq!((split.pieces.len(), motion(split.pieces[0].rows)), (1, DAffine3::IDENTITY));
}

#[test]
fn what_is_too_big_goes_into_the_fewest_pieces_that_fit() {
    for (size, pieces) in [([125.0, 10.0, 10.0], 1), ([280.0, 90.0, 70.0], 3), ([190.0, 190.0, 12.0], 4)] {
        let split = cut_up(&cuboid(size));
        assert_eq!(split.pieces.len(), pieces, "{size:?}");
        for piece in &split.pieces {
            let lying = solid(&piece.mesh).moved(motion(piece.rows)).bounds().size();
            assert!(lying.x <= 100.0 && lying.y <= 100.0 && lying.z <= 80.0, "{size:?}: {lying}");
        }
        assert_comes_apart(&split);
    }
    assert_eq!(try_cut(&cuboid([900.0; 3]), CUT).unwrap_err(), (0, Refusal::TooManyPieces));
}

#[test]
fn a_thin_wall_gets_no_dowel_and_says_so() {
    let split = cut_up(&ring(24, [38.0, 40.0], 150.0));
    assert_eq!((split.pieces.len(), split.dowels.len()), (2, 0));
    assert_eq!(notes(&split), [Note::NoDowel([0, 1]), Note::NoNumber(0), Note::NoNumber(1)]);
}

#[test]
fn holes_flipped_faces_and_cracks_are_repaired() {
    let whole = ball(20.0, 12);
    let repaired = |damage: &dyn Fn(&mut Mesh)| {
        let mut mesh = whole.clone();
        damage(&mut mesh);
        let (bodies, notes) = repair::bodies(&mesh).unwrap();
        assert!(bodies.len() == 1 && (bodies[0].volume() / volume(&whole) - 1.0).abs() < 0.005);
        notes
    };
    assert_eq!(
        repaired(&|mesh| [300, 101, 100].into_iter().for_each(|face| _ = mesh.triangles.remove(face))),
        [Note::Holes(2)]
    );
    assert_eq!(
        repaired(&|mesh| mesh.triangles[40..47].iter_mut().for_each(|face| face.swap(0, 1))),
        [Note::Flipped(7)]
    );
    assert_eq!(repaired(&|mesh| mesh.triangles.iter_mut().for_each(|face| face.swap(0, 1))), [Note::InsideOut]);
    assert_eq!(repaired(&|mesh| mesh.triangles.push(mesh.triangles[5])), []);
    let crack = |mesh: &mut Mesh| {
        mesh.vertices.push(mesh.vertices[mesh.triangles[200][0] as usize].map(|at| at + 0.002));
        mesh.triangles[200][0] = mesh.vertices.len() as u32 - 1;
    };
    assert_eq!(repaired(&crack), []);
    assert_eq!(repaired(&|mesh| *mesh = joined(mesh.clone(), &cuboid([0.5; 3]), [30.0; 3])), [Note::Specks(1)]);
    assert_eq!(repaired(&|mesh| *mesh = joined(mesh.clone(), &cuboid([5.0; 3]), [0.0; 3])).len(), 1);
}

#[test]
fn a_mesh_that_encloses_nothing_is_refused() {
    let mut bowl = ball(20.0, 12);
    bowl.triangles.truncate(bowl.triangles.len() / 2);
    assert_eq!(repair::bodies(&bowl).err(), Some(Refusal::Open));
    bowl.triangles.extend(bowl.triangles.clone().into_iter().map(|[a, b, c]| [c, b, a]));
    assert_eq!(repair::bodies(&bowl).err(), Some(Refusal::NoVolume));
}

#[test]
fn each_body_is_a_piece_and_a_cavity_stays_in_its_own() {
    let split = try_cut(&joined(hollow_cube(10.0), &cuboid([30.0; 3]), [20.0, 0.0, 0.0]), CUT).unwrap();
    let volumes: Vec<f64> = split.pieces.iter().map(|piece| volume(&piece.mesh).round()).collect();
    assert_eq!((volumes, split.steps.len()), (vec![27000.0, 1000.0 - 216.0], 0));
}

#[test]
fn a_shell_has_the_wall_and_the_skin_and_comes_apart() {
    let ball = ball(25.0, 20);
    let split = shelled(&[&ball], SHELL);
    assert!((2..=6).contains(&split.pieces.len()) && split.pieces.iter().all(|piece| piece.build == 0));
    let material: f64 = split.pieces.iter().map(|piece| volume(&piece.mesh)).sum();
    assert!((material / volume(&ball) / (1.0 - (22.0_f64 / 25.0).powi(3)) - 1.0).abs() < 0.06, "{material}");
    let vertices: Vec<&[f32; 3]> = split.pieces.iter().flat_map(|piece| &piece.mesh.vertices).collect();
    assert!(ball.vertices.iter().all(|vertex| vertices.contains(&vertex)));
    assert_comes_apart(&split);
}

#[test]
fn walls_that_are_thinner_than_the_shell_stay_whole_and_what_is_too_big_comes_out_in_the_box() {
    let tube = ring(24, [29.0, 30.0], 150.0);
    let split = shelled(&[&tube], SHELL);
    let material: f64 = split.pieces.iter().map(|piece| volume(&piece.mesh)).sum();
    assert!((material / volume(&tube) - 1.0).abs() < 1e-3);
    for bounds in split.pieces.iter().map(|piece| solid(&piece.mesh).moved(motion(piece.rows)).bounds()) {
        assert!(bounds.min.min_element() > -1e-3 && bounds.max.as_dvec3().cmple(DVec3::new(120.0, 100.0, 80.0)).all());
    }
}

#[test]
fn uncut_models_are_packed_into_each_other() {
    let (tube, block) = (ring(24, [25.0, 28.0], 20.0), cuboid([20.0; 3]));
    let split = shelled(&[&tube, &block], ShellSettings { is_uncut: true, weight: 0.75, ..SHELL });
    assert_eq!(split.pieces.iter().map(|piece| piece.mesh.triangles.len()).collect::<Vec<_>>(), [192, 12]);
    let [tube, block] = [0, 1].map(|piece| solid(&split.pieces[piece].mesh).moved(motion(split.pieces[piece].rows)));
    assert!(tube.bounds().holds(block.bounds().center()) && shared_volume(&tube, &block).abs() < 1e-6);
}

#[test]
fn the_test_of_the_pieces_finds_each_kind_of_fault() {
    let piece = |mesh: Mesh| Piece { model: 0, mesh, rows: Rows::default(), build: 0 };
    let stacked = || [piece(cuboid([10.0; 3])), piece(joined(Mesh::default(), &cuboid([10.0; 3]), [0.0, 0.0, 10.0]))];
    let from = |z: f64| [Step { onto: 0..1, added: 1..2, direction: Vec3::new(0.0, 0.0, z) }];
    let complaint =
        |pieces: &[Piece], steps: &[Step], whole| verify::pieces(pieces, steps, whole).unwrap_err().to_string();
    assert_eq!(verify::pieces(&stacked(), &from(1.0), 2000.0), Ok(()));
    assert!(complaint(&stacked(), &from(-1.0), 2000.0).contains("put together"));
    assert!(complaint(&stacked(), &from(1.0), 2010.0).contains("add up"));
    assert!(
        complaint(&[piece(joined(cuboid([10.0; 3]), &cuboid([10.0; 3]), [20.0; 3]))], &[], 2000.0)
            .contains("one watertight")
    );
    let mut open = cuboid([10.0; 3]);
    open.triangles.pop();
    assert!(complaint(&[piece(open)], &[], 1000.0).contains("one watertight"));
}
