use glam::{DAffine3, DQuat, DVec3, Vec3A};
use parry3d_f64::math::Pose;
use parry3d_f64::query::distance;
use parry3d_f64::shape::Cuboid;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::testing::{cuboid, hollow_cube, joined, ring};
use super::*;

fn shifted(by: [f64; 3]) -> DAffine3 {
    DAffine3::from_translation(by.into())
}

#[test]
fn solids_may_touch_without_a_gap_but_not_overlap_flush() {
    let bar = Surface::new(&cuboid([20.0, 10.0, 10.0]));
    assert!(bar.is_clear_of(&bar, &shifted([20.0, 0.0, 0.0]), 0.0));
    assert!(!bar.is_clear_of(&bar, &shifted([20.0, 0.0, 0.0]), 0.1));
    assert!(!bar.is_clear_of(&bar, &shifted([10.0, 0.0, 0.0]), 0.0));
    assert!(!bar.is_clear_of(&bar, &DAffine3::IDENTITY, 0.0));
}

#[test]
fn a_solid_within_another_is_not_clear_of_it_but_one_in_a_cavity_is() {
    let (small, inside) = (Surface::new(&cuboid([4.0; 3])), shifted([13.0; 3]));
    assert!(!Surface::new(&cuboid([30.0; 3])).is_clear_of(&small, &inside, 2.0));
    assert!(!small.is_clear_of(&Surface::new(&cuboid([30.0; 3])), &inside.inverse(), 2.0));
    assert!(Surface::new(&hollow_cube(30.0)).is_clear_of(&small, &inside, 2.0));
}

#[test]
fn flaws_are_named_and_leave_the_inside_inside() {
    let sound = cuboid([10.0; 3]);
    let (mut open, mut flipped) = (sound.clone(), sound.clone());
    open.triangles.drain(2..6);
    flipped.triangles[3].swap(0, 1);
    let crossing = joined(sound.clone(), &sound, [1.0, 2.0, 3.0]);
    let flaws = [None, Some(Flaw::Open), Some(Flaw::Flipped), Some(Flaw::SelfCrossing)];
    for (mesh, flaw) in [sound, open, flipped, crossing].iter().zip(flaws) {
        let surface = Surface::new(mesh);
        assert_eq!(surface.flaw, flaw);
        assert!(
            surface.contains(DVec3::new(5.0, 8.0, 4.0)) && !surface.contains(DVec3::new(5.0, -1.0, 4.0)),
            "{flaw:?}"
        );
    }
    assert_eq!(Surface::new(&ring(200, [10.0, 12.0], 3.0)).flaw, None);
}

#[test]
fn the_extreme_vertex_is_found() {
    let surface = Surface::new(&ring(200, [10.0, 12.0], 3.0));
    let direction = Vec3A::new(0.3, -0.8, 0.5);
    let farthest = surface.points().map(|point| point.dot(direction)).fold(f32::MIN, f32::max);
    assert_eq!(surface.extreme(direction).dot(direction), farthest);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn the_gap_between_two_boxes_is_what_gjk_measures(
        axis in prop::array::uniform3(-2.0..2.0_f64),
        shift in prop::array::uniform3(-25.0..25.0_f64),
    ) {
        let (size, motion) = (DVec3::new(20.0, 10.0, 4.0), (DQuat::from_scaled_axis(axis.into()), DVec3::from(shift)));
        let (surface, shape) = (Surface::new(&cuboid(size.as_vec3().into())), Cuboid::new(size / 2.0));
        let moved = Pose::from_parts(motion.1 + motion.0 * (size / 2.0), motion.0);
        let gap = distance(&Pose::from_translation(size / 2.0), &shape, &moved, &shape).unwrap().distance;
        let motion = DAffine3::from_rotation_translation(motion.0, motion.1);
        prop_assert!(!surface.is_clear_of(&surface, &motion, gap + 0.01));
        prop_assert!(gap < 0.02 || surface.is_clear_of(&surface, &motion, gap - 0.01));
    }

    #[test]
    fn every_point_of_a_triangle_is_in_one_of_its_dice(
        corners in prop::array::uniform3(prop::array::uniform3(-6.0..6.0_f32)),
        shares in prop::array::uniform2(0.0..1.0_f32),
    ) {
        let [a, b, c] = corners.map(Vec3A::from);
        let (point, mut is_covered) = (a.lerp(b, shares[0]).lerp(c, shares[1]), false);
        dice([a, b, c], |cell, part| {
            assert!(part.min.cmpge(cell.as_vec3a()).all() && part.max.cmple(cell.as_vec3a() + 1.0).all());
            is_covered |= part.grown(1e-4).holds(point);
        });
        prop_assert!(is_covered);
        prop_assert!(closest_point(&[a, b, c], point).distance(point) < 1e-3);
    }
}
