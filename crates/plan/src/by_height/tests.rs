use std::time::Duration;

use fastrand::Rng;
use seqguard_geometry::{Bed, Convex, Dop, Part, Rect};

use super::*;

const LAYER: f32 = 0.5;

/// A shroud that reaches 20 mm from 2 mm up, and a gantry behind the nozzle from 10 mm up.
fn printer() -> Printer {
    let part = |z, x, y| Part::new(String::new(), z, Convex::rectangle(Rect::new(x, y)), 0.0);
    let parts = vec![part(2.0, [-20.0, 20.0], [-20.0, 20.0]), part(10.0, [-999.0, 999.0], [5.0, 25.0])];
    Printer::new(Bed::rectangle(Rect::new([0.0, 300.0], [0.0, 300.0])), 100.0, parts)
}

/// A post 10 mm square: its corner, its layers and its tool.
type Post = ([f64; 2], u32, u8);

fn area([x, y]: [f64; 2]) -> Rect {
    Rect::new([x, x + 10.0], [y, y + 10.0])
}

fn slice(corner: [f64; 2], layer: u32, tool: u8, turn: u32) -> Slice {
    let z = (layer + 1) as f32 * LAYER;
    Slice { outline: Dop::around(&Convex::rectangle(area(corner))), bottom: z, top: z, tool, turn, phase: 0 }
}

fn sliced(posts: &[Post]) -> Vec<Vec<Slice>> {
    let slices = |(index, &(corner, layers, tool)): (u32, &Post)| {
        (0..layers).map(|layer| slice(corner, layer, tool, 100 * layer + 2 * index + 1)).collect()
    };
    (0..).zip(posts).map(slices).collect()
}

fn planned(objects: &[Vec<Slice>], changer: Changer, max_rise: Option<f64>) -> Schedule {
    let (printer, shifts) = (&printer(), &vec![Vec2::ZERO; objects.len()]);
    schedule(
        &Plate { printer, gap: 0.0, objects, shifts, shared: &[], changer, max_rise },
        &Budget::new(Duration::from_millis(300)),
    )
    .unwrap()
}

const ANYWHERE: Changer = Changer::Anywhere(&|_, _| Some(1));

/// Prints the schedule with plain rectangles, and tells each post's height after each turn. The tower is the last post.
fn replayed(posts: &[Post], schedule: &Schedule, blocks_in_layer: usize) -> Vec<Vec<f32>> {
    let (mut heights, mut history) = (vec![0.0; posts.len()], Vec::new());
    for turn in &schedule.turns {
        let (post, slices, per_layer) = match turn.clone() {
            Turn::Object(post, slices) => (post, slices, 1),
            Turn::Fill(blocks) => (posts.len() - 1, blocks, blocks_in_layer),
            Turn::Block(block) | Turn::Unload(block) => (posts.len() - 1, block..block + 1, blocks_in_layer),
            Turn::Shared(_) => unreachable!(),
        };
        for z in slices.map(|slice| (slice / per_layer + 1) as f32 * LAYER) {
            assert!(z <= heights[post] + LAYER, "{turn:?} skips a layer");
            for (part, other) in
                printer().parts.iter().flat_map(|part| (0..posts.len()).map(move |other| (part, other)))
            {
                let swept = Convex::rectangle(area(posts[post].0)).minkowski_sum(&part.reach).bounds();
                assert!(
                    f64::from(heights[other] - z) <= part.clearance || !swept.overlaps(area(posts[other].0)),
                    "{turn:?} hits {other}"
                );
            }
            heights[post] = z;
        }
        history.push(heights.clone());
    }
    history
}

#[test]
fn posts_far_apart_are_printed_whole_and_near_ones_leapfrog() {
    let far = [([0.0, 100.0], 60, 0), ([0.0, 0.0], 60, 0), ([100.0, 50.0], 60, 0)];
    assert_eq!(planned(&sliced(&far), ANYWHERE, None).visits, 3);
    // Each may get 2 mm ahead of the other's next layer, less a rounding: 4 layers at first, and then 8 at a time.
    let near = [([0.0, 0.0], 60, 0), ([15.0, 0.0], 60, 0)];
    assert_eq!(planned(&sliced(&near), ANYWHERE, None).visits, 16);
}

#[test]
fn on_random_plates_every_layer_is_printed_and_nothing_is_hit() {
    let mut random = Rng::with_seed(1);
    for _ in 0..6 {
        let post = |cell: u32| {
            (
                [f64::from(cell % 3), f64::from(cell / 3)].map(|at| at * 32.0 + random.f64() * 20.0),
                random.u32(1..70),
                random.u8(..2),
            )
        };
        let posts: Vec<Post> = (0..7).map(post).collect();
        let history = replayed(&posts, &planned(&sliced(&posts), ANYWHERE, None), 1);
        assert_eq!(history[history.len() - 1], posts.iter().map(|post| post.1 as f32 * LAYER).collect::<Vec<_>>());
    }
}

#[test]
fn no_post_rises_too_far_at_once_or_passes_a_phase_early() {
    let posts = [([0.0, 200.0], 40, 0), ([0.0, 0.0], 40, 0), ([100.0, 100.0], 40, 0)];
    let mut objects = sliced(&posts);
    objects.iter_mut().flat_map(|slices| &mut slices[13..]).for_each(|slice| slice.phase = 1);
    let history = replayed(&posts, &planned(&objects, ANYWHERE, Some(3.0)), 1);
    for pair in history.windows(2) {
        let (low, high) = pair[1].iter().fold((f32::MAX, 0.0_f32), |(low, high), &z| (low.min(z), high.max(z)));
        assert!(
            pair[0].iter().zip(&pair[1]).all(|(before, after)| after - before <= 3.0) && high - low <= 3.0,
            "{pair:?}"
        );
        assert!(high <= 6.5 || low >= 6.5, "{pair:?}");
    }
}

#[test]
fn tool_changes_count_before_visits() {
    let posts = [([0.0, 0.0], 10, 0), ([0.0, 100.0], 10, 1), ([0.0, 200.0], 10, 0), ([100.0, 150.0], 10, 1)];
    assert_eq!(planned(&sliced(&posts), ANYWHERE, None).cost(), (1, 4));
}

#[test]
fn a_tower_grows_only_as_far_as_its_changes_and_the_head_need() {
    for (corner, unloads, most_changes, is_short) in
        [([200.0, 200.0], false, 1, true), ([100.0, 65.0], false, 1, false), ([200.0, 200.0], true, 1, true)]
    {
        let posts = [([0.0, 0.0], 40, 0), ([100.0, 50.0], 40, 1), (corner, 40, 0)];
        let posts = if is_short { posts } else { [([100.0, 50.0], 40, 0), ([0.0, 0.0], 40, 1), (corner, 40, 0)] };
        // Each layer is the first post, a change, the second post, and a change back.
        let slices: Vec<Slice> = (0..80)
            .map(|block| slice(corner, block / 2, block as u8 % 2, 100 * (block / 2) + 2 + 2 * (block % 2)))
            .collect();
        let block = |slice: &Slice| TowerBlock {
            to: 1 - slice.tool,
            changes: 1,
            may_be_filled: true,
            is_needed: false,
            unloads,
        };
        let mut blocks: Vec<TowerBlock> = slices.iter().map(block).collect();
        blocks[79] = TowerBlock { to: 1, changes: 0, ..blocks[79] };
        let schedule = planned(&sliced(&posts[..2]), Changer::Tower(&slices, &blocks), None);
        let heights = replayed(&posts, &schedule, 2).pop().unwrap();
        assert_eq!(
            (&heights[..2], schedule.tool_changes, heights[2] < 2.0),
            (&[20.0; 2][..], most_changes, is_short),
            "{corner:?}"
        );
        assert_eq!(matches!(schedule.turns.last(), Some(Turn::Unload(_))), unloads);
    }
}

#[test]
fn spreading_parts_neighbours_but_leaves_what_is_pinned() {
    let stack = |corner| seqguard_geometry::Stack {
        height: 30.0,
        footprint: Convex::rectangle(area(corner)),
        levels: Vec::new(),
    };
    let (printer, objects) = (&printer(), &[stack([100.0, 100.0]), stack([115.0, 100.0])]);
    let room = Room { printer, gap: 0.0, objects, pinned: &[true, false], keep_out: &[], preferred: None };
    let shifts = spread(&room, &Budget::new(Duration::from_secs(5)));
    let moved = [([100.0, 100.0], 60, 0), ([115.0 + shifts[1].x, 100.0 + shifts[1].y], 60, 0)];
    assert!(shifts[0] == Vec2::ZERO && shifts[1].length() < 25.0, "{shifts:?}");
    assert_eq!(planned(&sliced(&moved), ANYWHERE, None).visits, 2);
}
