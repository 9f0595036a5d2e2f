use std::f32::consts::SQRT_2;
use std::sync::atomic::Ordering;
use std::time::Duration;

use fastrand::Rng;
use glam::{DMat3, DVec3, Vec3A};

use super::apart::trapped;
use super::convex::Pieces;
use super::cuboids::{Cuboids, Insertion};
use super::field::{Fields, Grain};
use super::scene::{Collider, Detail};
use super::sequence::Sequence;
use super::turn::within_cube;
use super::verify::offenders;
use super::*;
use crate::solid::testing::{cuboid, hollow_cube, joined, ring, tetrahedron};

fn settings(width: f64, depth: f64, gap: f64, rotation: Rotation) -> Settings {
    let (base, strategy) = (Vec2::new(width, depth), Strategy::Auto);
    Settings { base, max_height: None, gap, wall_gap: 0.0, rotation, allow_linked: false, strategy, seed: 0 }
}

/// Packs until the plan is no higher than `height` in so many builds. The time limit is only there for a failure.
fn packed(meshes: &[Mesh], objects: &[usize], settings: Settings, builds: usize, height: f64) -> Packing {
    let budget = Budget::new(Duration::from_secs(120));
    let watch = |progress: Progress| {
        budget.interrupted.fetch_or((progress.builds, progress.height) <= (builds, height), Ordering::Relaxed);
    };
    let packing = pack(meshes, objects, settings, &budget, &watch).unwrap();
    let mut placed: Vec<usize> =
        packing.builds.iter().flat_map(|build| &build.placements).map(|it| it.object).collect();
    placed.sort_unstable();
    assert_eq!(placed, Vec::from_iter(0..objects.len()));
    assert_eq!(packing.builds.len(), builds);
    assert!(packing.builds[builds - 1].height <= 1.01 * height, "{}", packing.builds[builds - 1].height);
    packing
}

fn rotation_of(placement: &Placement) -> DMat3 {
    DMat3::from_cols_array_2d(&placement.rows.map(|[x, y, z, _]| [x, y, z])).transpose()
}

/// Runs a test on the meshes in a large box, with each of the colliders.
fn with_each_collider(meshes: &[Mesh], gap: f64, rotation: Rotation, test: impl Fn(&Scene)) {
    let (settings, room) = (settings(60.0, 60.0, gap, rotation), Vec3A::new(60.0, 60.0, f32::INFINITY));
    let bodies: Vec<Body> = meshes.iter().map(|mesh| Body::new(mesh, rotation)).collect();
    let turns: Vec<Vec<Turn>> = bodies.iter().map(|body| body.fitting_turns(rotation, room)).collect();
    let (pieces, fields) = (Pieces::exact(&bodies, &settings).unwrap(), Fields::new(&bodies, gap as f32, Grain::Fine));
    for collider in [&pieces as &dyn Collider, &fields] {
        test(&Scene { bodies: &bodies, turns: &turns, collider, room, least_height: 0.0, settings });
    }
}

/// 30 mm across, with an opening of 22 mm.
fn square_frame() -> Mesh {
    ring(4, [11.0 * SQRT_2, 15.0 * SQRT_2], 4.0)
}

#[test]
fn bricks_fill_a_box_exactly() {
    let meshes = [cuboid([10.0, 10.0, 20.0]), cuboid([10.0, 20.0, 20.0])];
    packed(&meshes, &[0, 0, 0, 0, 1], settings(20.0, 30.0, 0.0, Rotation::Quarter), 1, 20.01);
}

#[test]
fn the_search_turns_tetrahedra_into_each_others_gaps() {
    // As cubes they would stand 30 mm high.
    packed(&[tetrahedron(10.0)], &[0; 27], settings(30.0, 30.0, 0.0, Rotation::Free), 1, 23.0);
}

#[test]
fn the_papers_method_does_that_too_and_takes_intricate_models() {
    let by_phi = |settings| Settings { strategy: Strategy::Phi, ..settings };
    packed(&[tetrahedron(10.0)], &[0; 27], by_phi(settings(30.0, 30.0, 0.0, Rotation::Free)), 1, 25.0);
    packed(&[ring(60, [8.0, 10.0], 5.0)], &[0; 4], by_phi(settings(43.0, 21.0, 1.0, Rotation::Free)), 1, 11.5);
}

#[test]
fn small_parts_go_into_a_larger_ones_opening() {
    for large in [square_frame(), ring(60, [13.0, 15.0], 4.0)] {
        packed(&[large, cuboid([4.0; 3])], &[0, 1, 1, 1, 1], settings(30.1, 30.1, 2.0, Rotation::Free), 1, 6.0);
    }
}

#[test]
fn only_the_allowed_turns_are_taken() {
    let meshes = [cuboid([8.0, 12.0, 30.0])];
    let rotations = |rotation, height| {
        let packing = packed(&meshes, &[0; 4], settings(70.0, 40.0, 2.0, rotation), 1, height);
        packing.builds[0].placements.iter().map(rotation_of).collect::<Vec<_>>()
    };
    assert_eq!(rotations(Rotation::None, 30.01), [DMat3::IDENTITY; 4]);
    assert!(rotations(Rotation::Z, 30.01).iter().all(|turn| turn.z_axis.abs_diff_eq(DVec3::Z, 1e-9)));
    assert!(
        rotations(Rotation::Quarter, 8.01)
            .iter()
            .all(|turn| turn.to_cols_array().iter().all(|part| part.fract() == 0.0))
    );
}

#[test]
fn a_long_bar_lies_across_the_base_or_is_named() {
    let meshes = [cuboid([5.0; 3]), cuboid([120.0, 4.0, 4.0])];
    let low = |rotation| Settings { max_height: Some(50.0), ..settings(100.0, 100.0, 2.0, rotation) };
    packed(&meshes, &[0, 1], low(Rotation::Z), 1, 5.01);
    packed(&meshes, &[0, 1], low(Rotation::Free), 1, 5.5);
    let misfit = pack(&meshes, &[0, 1], low(Rotation::Quarter), &Budget::new(Duration::ZERO), &|_| {});
    assert_eq!(misfit, Err(Misfit::TooBig { mesh: 1, fits_turned: true }));
}

#[test]
fn what_is_over_the_height_goes_into_further_builds_off_the_walls() {
    let rules = Settings { max_height: Some(25.0), wall_gap: 1.0, ..settings(24.1, 24.1, 2.0, Rotation::Quarter) };
    let packing = packed(&[cuboid([10.0; 3])], &[0; 19], rules, 3, 11.1);
    assert_eq!(packing.builds.iter().map(|build| build.placements.len()).sum::<usize>(), 19);
    for placement in packing.builds.iter().flat_map(|build| &build.placements) {
        let center = rotation_of(placement) * DVec3::splat(5.0) + DVec3::from(placement.rows.map(|row| row[3]));
        assert!(center.min_element() > 5.99 && center.cmplt(DVec3::new(18.11, 18.11, 19.01)).all(), "{center}");
    }
}

#[test]
fn specks_beside_a_slab_in_a_vast_box_are_packed() {
    let meshes = [cuboid([2.0; 3]), tetrahedron(2.0), cuboid([400.0, 400.0, 30.0])];
    packed(&meshes, &[0, 1, 2], settings(2000.0, 2000.0, 0.5, Rotation::None), 1, 30.01);
}

#[test]
fn with_no_time_there_is_still_a_plan() {
    let meshes = [ring(60, [8.0, 10.0], 5.0), tetrahedron(9.0)];
    let packing =
        pack(&meshes, &[0, 1, 0, 1], settings(25.0, 25.0, 2.0, Rotation::Free), &Budget::new(Duration::ZERO), &|_| {});
    assert_eq!(packing.unwrap().builds[0].placements.len(), 4);
}

#[test]
fn linked_frames_are_trapped_but_a_peg_in_a_frame_is_not() {
    with_each_collider(&[square_frame(), cuboid([6.0, 6.0, 30.0])], 1.0, Rotation::Quarter, |scene| {
        let at = |shape, turn, x| scene.item(shape, 0, Turn::quarter(turn), Vec3A::new(x, 30.0, 30.0));
        let crosswise = (0..24).find(|&turn| Turn::quarter(turn).matrix.z_axis == Vec3A::Y).unwrap();
        for (items, count) in [([at(0, 0, 20.0), at(0, crosswise, 35.0)], 1), ([at(0, 0, 20.0), at(1, 0, 20.0)], 0)] {
            assert_eq!((offenders(scene, &items).len(), trapped(scene, &items).len()), (0, count));
        }
    });
}

#[test]
fn nothing_is_shut_into_a_cavity_unless_that_is_allowed() {
    let (meshes, rules) = ([hollow_cube(20.0), cuboid([5.0; 3])], settings(20.0, 20.0, 1.0, Rotation::Quarter));
    let shut_out = pack(&meshes, &[0, 1], rules, &Budget::new(Duration::from_millis(500)), &|_| {}).unwrap();
    assert!(shut_out.builds[0].height > 25.99);
    packed(&meshes, &[0, 1], Settings { allow_linked: true, ..rules }, 1, 20.05);
}

#[test]
fn an_open_mesh_keeps_others_out_of_its_inside() {
    let mut open = cuboid([20.0; 3]);
    open.triangles.drain(2..4);
    let rules = Settings { allow_linked: true, ..settings(20.0, 20.0, 1.0, Rotation::Quarter) };
    let packing =
        pack(&[open, cuboid([5.0; 3])], &[0, 1], rules, &Budget::new(Duration::from_millis(500)), &|_| {}).unwrap();
    assert_eq!(packing.flaws, [Some(Flaw::Open), None]);
    assert!(packing.builds[0].height > 25.99);
}

#[test]
fn the_colliders_agree_with_exact_geometry() {
    let crossing = joined(cuboid([20.0, 4.0, 4.0]), &tetrahedron(9.0), [3.0, -2.0, -1.0]);
    for rotation in [Rotation::Quarter, Rotation::Free] {
        with_each_collider(&[ring(5, [6.0, 11.0], 4.0), crossing.clone()], 1.0, rotation, |scene| {
            let (mut rng, mut touches) = (Rng::with_seed(1), 0);
            for _ in 0..400 {
                let [a, b] = [0, 1].map(|shape| {
                    let turn = if rotation.is_continuous() {
                        rotation.random(&mut rng)
                    } else {
                        Turn::quarter(rng.usize(..24))
                    };
                    scene.item(shape, 0, turn, within_cube(&mut rng) * 9.0 + 30.0)
                });
                let mut contacts = Vec::new();
                scene.collider.contacts(&a, &b, scene.collider.gap([0, 1]), Detail::Full, &mut contacts);
                let motion = scene.motion(&a).inverse() * scene.motion(&b);
                let is_clear = |gap| scene.bodies[0].surface.is_clear_of(&scene.bodies[1].surface, &motion, gap);
                assert!(if contacts.is_empty() { is_clear(0.97) } else { !is_clear(3.0) });
                touches += usize::from(!contacts.is_empty());
            }
            assert!((80..320).contains(&touches), "{touches}");
        });
    }
}

#[test]
fn a_dropped_start_is_sound_and_comes_apart() {
    with_each_collider(&[square_frame(), tetrahedron(9.0), hollow_cube(12.0)], 1.5, Rotation::Free, |scene| {
        let (shapes, cuboids) = ([0, 1, 2].repeat(12), Cuboids::new(scene, 36));
        let items = Sequence::new(scene, &cuboids, &shapes).stack(Insertion::Drop, &|| false).unwrap();
        assert_eq!((items.len(), offenders(scene, &items), trapped(scene, &items)), (36, vec![], vec![]));
    });
}

#[test]
fn a_plan_with_an_overlap_is_repaired() {
    with_each_collider(&[cuboid([10.0; 3])], 2.0, Rotation::Quarter, |scene| {
        let items = [10.0, 21.0].map(|x| scene.item(0, 0, Turn::quarter(0), Vec3A::new(x, 30.0, 5.0)));
        assert_eq!(offenders(scene, &items), [0, 1]);
        let repaired = repair::verified(scene, items.into()).unwrap();
        assert!((repaired[0].at - repaired[1].at).abs().max_element() > 11.99);
    });
}

#[test]
fn an_overlap_within_the_tolerance_is_eased_out() {
    with_each_collider(&[cuboid([10.0, 10.0, 1.0])], 0.0, Rotation::Quarter, |scene| {
        let Some(pieces) = scene.collider.pieces() else { return };
        // Three plates on top of each other, and three from wall to wall in a box that is a micron too narrow.
        let scene = &Scene { room: scene.room.with_x(29.999), ..*scene };
        let piled = [0.5, 1.4991, 2.4982].map(|z| Vec3A::new(15.0, 30.0, z));
        let in_a_row = [5.0, 14.9995, 24.999].map(|x| Vec3A::new(x, 10.0, 0.5));
        for places in [piled, in_a_row] {
            let items = places.map(|at| scene.item(0, 0, Turn::quarter(0), at));
            let eased = phi::eased(scene, pieces, &items, &Budget::new(Duration::from_secs(120)));
            let gap = |pair: &[Item]| (pair[1].bounds().min - pair[0].bounds().max).max_element();
            assert!(eased.windows(2).all(|pair| (-1e-5..0.01).contains(&gap(pair))), "{eased:?}");
            assert!(offenders(scene, &eased).is_empty());
        }
    });
}

#[test]
fn the_quasi_phi_functions_gradient_is_their_slope() {
    with_each_collider(&[tetrahedron(20.0), square_frame()], 1.0, Rotation::Free, |scene| {
        let (Some(pieces), mut rng) = (scene.collider.pieces(), Rng::with_seed(2)) else { return };
        let items = [0, 0, 1]
            .map(|shape| scene.item(shape, 0, Rotation::Free.random(&mut rng), within_cube(&mut rng) * 6.0 + 10.0));
        let subproblem = phi::Subproblem::new(scene, pieces, &items, 20.0, 3.0);
        let at: Vec<f64> = subproblem.start().iter().map(|_| rng.f64() - 0.5).collect();
        let objective =
            |at: &[f64], gradient: &mut [f64]| subproblem.objective(at, gradient, &mut phi::Penalty::new(0.7));
        let (mut gradient, mut unused) = (at.clone(), at.clone());
        objective(&at, &mut gradient);
        assert!(at.len() > 1 + 3 * 6 + 3);
        for (index, slope) in gradient.into_iter().enumerate() {
            let [before, after] = [-1e-6, 1e-6].map(|step| {
                let mut moved = at.clone();
                moved[index] += step;
                objective(&moved, &mut unused)
            });
            assert!(((after - before) / 2e-6 - slope).abs() < 1e-4, "variable {index}");
        }
    });
}
