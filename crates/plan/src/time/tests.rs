//! Simple shapes, whose time and filament can be worked out or compared.

use std::f64::consts::PI;

use seqguard_geometry::{Mesh, Vec2};

use super::*;
use crate::profile::Profile;

/// Every line at 50 mm/s, with accelerations so high that they cost nothing.
const PLAIN: &str = "layer_height=0.2 first_layer_height=0.2 extrusion_width=0.45 first_layer_extrusion_width=0.45 \
    perimeters=2 top_solid_layers=4 bottom_solid_layers=4 fill_density=20% fill_pattern=rectilinear skirts=0 \
    perimeter_speed=50 external_perimeter_speed=50 small_perimeter_speed=50 infill_speed=50 solid_infill_speed=50 \
    top_solid_infill_speed=50 bridge_speed=50 first_layer_speed=50 travel_speed=500 retract_length=0 cooling=0 \
    gcode_flavor=marlin2 machine_max_jerk_x=999 machine_max_jerk_y=999 machine_max_jerk_z=999";

/// The cross-section of such a line, which has round sides.
const LINE_AREA: f64 = 0.2 * (0.45 - 0.2 * (1.0 - PI / 4.0));
const FILAMENT_AREA: f64 = PI * 1.75 * 1.75 / 4.0;

fn profile(pairs: &str) -> Profile {
    let mut profile = Profile::default();
    pairs.split_whitespace().filter_map(|pair| pair.split_once('=')).for_each(|(key, value)| profile.set(key, value));
    profile
}

fn settings(changes: &str) -> PrintSettings {
    PrintSettings::of(&profile(&format!("{PLAIN} {changes}"))).0
}

/// Boxes, each from one corner to the opposite one.
fn boxes(boxes: &[[[f32; 3]; 2]]) -> Mesh {
    let mut mesh = Mesh::default();
    for ends in boxes {
        let first = mesh.vertices.len() as u32;
        mesh.vertices.extend((0..8).map(|bits: usize| [0, 1, 2].map(|axis| ends[bits >> axis & 1][axis])));
        for face in [[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [1, 3, 7, 5], [3, 2, 6, 7], [2, 0, 4, 6]] {
            let [a, b, c, d] = face.map(|corner| first + corner);
            mesh.triangles.extend([[a, b, c], [a, c, d]]);
        }
    }
    mesh
}

fn block(size: [f32; 3]) -> Mesh {
    boxes(&[[[0.0; 3], size]])
}

fn alone(mesh: &Mesh, changes: &str) -> Estimate {
    let settings = settings(changes);
    ModelTime::of(mesh, &settings).alone(&settings)
}

#[track_caller]
fn assert_near(value: f64, expected: f64, share: f64) {
    assert!((value / expected - 1.0).abs() <= share, "{value} is not within {share} of {expected}");
}

#[test]
fn a_solid_block_takes_its_volume_at_the_speed_of_its_lines() {
    let estimate = alone(&block([40.0, 40.0, 10.0]), "fill_density=100%");
    assert_near(estimate.filament_mm * FILAMENT_AREA, 16_000.0, 0.03);
    assert_near(estimate.seconds, 16_000.0 / LINE_AREA / 50.0, 0.04);
}

#[test]
fn a_vase_is_one_wall_a_layer() {
    let estimate = alone(&block([50.0, 50.0, 20.0]), "spiral_vase=1 bottom_solid_layers=0");
    assert_near(estimate.seconds, 100.0 * 4.0 * 49.55 / 50.0, 0.01);
}

#[test]
fn infill_fills_its_share_of_what_walls_and_skins_leave() {
    let volume = |density: &str| {
        alone(&block([60.0, 60.0, 20.0]), &format!("infill_anchor_max=0 fill_density={density}")).filament_mm
    };
    assert_near((volume("30%") - volume("0%")) * FILAMENT_AREA, 0.3 * 58.4 * 58.4 * 18.4, 0.04);
}

#[test]
fn the_flow_limit_holds_the_speed_back() {
    let estimate = alone(&block([40.0, 40.0, 10.0]), "filament_max_volumetric_speed=1");
    assert_near(estimate.seconds, estimate.filament_mm * FILAMENT_AREA, 0.02);
}

#[test]
fn low_acceleration_costs_time_at_every_corner() {
    let tube = "fill_density=0% top_solid_layers=0 bottom_solid_layers=0 perimeters=1 solid_infill_below_area=0";
    let slow = format!("{tube} default_acceleration=500 machine_max_jerk_x=0.01 machine_max_jerk_y=0.01");
    let mesh = block([50.0, 50.0, 20.0]);
    // A stop from 50 mm/s loses a tenth of a second.
    assert_near(alone(&mesh, &slow).seconds - alone(&mesh, tube).seconds, 100.0 * 4.0 * 0.1, 0.03);
}

#[test]
fn small_layers_last_the_least_layer_time_unless_that_is_too_slow() {
    let (pin, cooled) = (block([8.0, 8.0, 20.0]), "cooling=1 slowdown_below_layer_time=20");
    assert_near(alone(&pin, &format!("{cooled} min_print_speed=1")).seconds, 100.0 * 20.0, 0.01);
    assert_near(alone(&pin, &format!("{cooled} min_print_speed=25")).seconds, 2.0 * alone(&pin, "").seconds, 0.05);
}

#[test]
fn supports_stand_only_under_an_overhang() {
    let added = |mesh: &Mesh| alone(mesh, "support_material=1").filament_mm - alone(mesh, "").filament_mm;
    let gallows =
        |height: f32| boxes(&[[[0.0; 3], [10.0, 30.0, height]], [[0.0, 0.0, height], [50.0, 30.0, height + 2.0]]]);
    assert_eq!(added(&block([30.0; 3])), 0.0);
    assert!(added(&gallows(40.0)) > 1.5 * added(&gallows(20.0)) && added(&gallows(20.0)) > 1000.0);
}

#[test]
fn a_brim_is_a_band_around_the_first_layer() {
    let mesh = block([40.0, 40.0, 2.0]);
    let added = alone(&mesh, "brim_width=5").filament_mm - alone(&mesh, "").filament_mm;
    assert_near(added * FILAMENT_AREA, (50.0 * 50.0 - 40.0 * 40.0) * 0.2, 0.03);
    assert_eq!(settings("brim_width=5 brim_separation=0.5").brim_width(), 5.5);
    assert_eq!(settings("brim_width=5 brim_type=no_brim").brim_width(), 0.0);
}

#[test]
fn overlapping_bodies_and_a_missing_face_change_little() {
    let whole = alone(&block([40.0, 20.0, 10.0]), "");
    let overlapping = boxes(&[[[0.0; 3], [25.0, 20.0, 10.0]], [[15.0, 0.0, 0.0], [40.0, 20.0, 10.0]]]);
    let mut open = block([40.0, 20.0, 10.0]);
    open.triangles.pop();
    for mesh in [overlapping, open] {
        assert_near(alone(&mesh, "").seconds, whole.seconds, 0.02);
    }
}

#[test]
fn nothing_takes_no_time() {
    assert_eq!(alone(&Mesh::default(), ""), Estimate::default());
    assert_eq!(alone(&block([20.0, 20.0, 0.01]), ""), Estimate::default());
    assert_eq!(plate(&[], Order::ByLayer, &settings("")), Estimate::default());
}

fn pair(distance: f64, order: Order, settings: &PrintSettings) -> f64 {
    let model = ModelTime::of(&block([8.0, 8.0, 20.0]), settings);
    plate(&[0.0, distance].map(|x| Placed { model: &model, at: Vec2::new(x, 0.0), degrees: 0.0 }), order, settings)
        .seconds
}

#[test]
fn travel_between_objects_is_made_on_every_layer_or_once() {
    let settings = settings("travel_speed=100");
    let further = |order| pair(150.0, order, &settings) - pair(50.0, order, &settings);
    assert_near(further(Order::ByLayer), 100.0 * 2.0, 0.01);
    assert_near(further(Order::Sequential), 1.0, 0.01);
}

#[test]
fn objects_share_the_time_to_cool_only_layer_by_layer() {
    let settings = settings("cooling=1 slowdown_below_layer_time=20 min_print_speed=1");
    assert_near(pair(50.0, Order::ByLayer, &settings), 2000.0, 0.01);
    assert_near(pair(50.0, Order::Sequential, &settings), 4000.0, 0.01);
}

#[test]
fn a_plate_pays_the_overhead_once() {
    let with_overhead = settings("").with_overhead(Estimate { seconds: 300.0, filament_mm: 0.0 });
    for order in [Order::ByLayer, Order::Sequential] {
        assert_near(pair(50.0, order, &with_overhead) - pair(50.0, order, &settings("")), 300.0, 1e-9);
    }
}

#[test]
fn the_same_settings_in_each_slicers_words_take_about_as_long() {
    let orca = "layer_height=0.2 line_width=0.45 wall_loops=2 top_shell_layers=4 bottom_shell_layers=4 \
        sparse_infill_density=20% sparse_infill_pattern=zig-zag outer_wall_speed=50 inner_wall_speed=50 \
        sparse_infill_speed=50 internal_solid_infill_speed=50 top_surface_speed=50 bridge_speed=50 \
        initial_layer_speed=50 initial_layer_infill_speed=50 filament_max_volumetric_speed=20 default_acceleration=0";
    let cura = "layer_height=0.2 layer_height_0=0.2 line_width=0.407 wall_line_count=2 infill_pattern=zigzag \
        speed_print=50 speed_wall=50 speed_wall_x=50 speed_topbottom=50 speed_layer_0=50 adhesion_type=none \
        material_diameter=1.75";
    let (mesh, prusa) = (block([60.0, 60.0, 20.0]), alone(&block([60.0, 60.0, 20.0]), ""));
    for pairs in [orca, cura] {
        let settings = PrintSettings::of(&profile(pairs)).0;
        let estimate = ModelTime::of(&mesh, &settings).alone(&settings);
        assert_near(estimate.seconds, prusa.seconds, 0.1);
        assert_near(estimate.filament_mm, prusa.filament_mm, 0.05);
    }
}

#[test]
fn a_missing_setting_is_named_with_its_default() {
    for (given, slicer, missing) in [
        ("layer_height=0.2", "PrusaSlicer", "perimeters = 3"),
        ("layer_height=0.2 outer_wall_speed=50", "OrcaSlicer", "wall_loops = 2"),
        ("layer_height=0.2 speed_print=50", "Cura", "speed_wall_0 = 25"),
    ] {
        let [warning] = &PrintSettings::of(&profile(given)).1[..] else { panic!("{given}") };
        assert!(warning.contains(slicer) && warning.contains(missing), "{warning}");
        assert!(!warning.contains(" layer_height ="), "{warning}");
    }
}

#[test]
fn values_that_no_print_could_have_are_refused() {
    for pair in ["layer_height=0", "layer_height=0,2", "perimeters=-1", "infill_speed=fast", "nozzle_diameter=nan"] {
        let error = PrintSettings::vet(&profile(pair)).unwrap_err().to_string();
        assert!(error.contains(pair.split('=').next().unwrap()), "{error}");
    }
}

#[test]
fn any_value_of_any_setting_gives_a_finite_estimate() {
    let mesh = boxes(&[[[0.0; 3], [3.0, 6.0, 1.0]], [[0.0, 0.0, 1.0], [9.0, 6.0, 2.0]]]);
    for family in ["support_material=1", "wall_loops=2 enable_support=1", "speed_print=50 support_enable=true"] {
        let warning = PrintSettings::of(&profile(family)).1.concat();
        let keys = warning.split(" = ").filter_map(|before| before.rsplit(' ').next());
        for (key, value) in keys.flat_map(|key| ["0", "1e-300", "1e7", "-1", "inf", "1e300%"].map(|it| (key, it))) {
            let settings = PrintSettings::of(&profile(&format!("{family} {key}={value}"))).0;
            let Estimate { seconds, filament_mm } = ModelTime::of(&mesh, &settings).alone(&settings);
            assert!([seconds, filament_mm].iter().all(|it| (0.0..1e15).contains(it)), "{key}={value}: {seconds}");
        }
    }
}
