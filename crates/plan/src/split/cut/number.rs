//! A number as grooves in a face.

use glam::{DVec2, DVec3};

use crate::split::csg::Solid;

/// How deep the grooves are, and the least material around them, in millimetres.
const DEPTH: f64 = 0.6;
const WALL: f64 = 0.6;
/// The heights that are tried.
pub const HEIGHTS: [f64; 4] = [10.0, 7.0, 5.0, 3.5];

/// Each digit as a line through the points of a grid, which are numbered like a telephone's keys.
const DIGITS: [&str; 10] =
    ["13971", "28", "136479", "1364697", "14639", "314697", "317964", "139", "64139746", "641397"];

/// A number at one height.
pub struct Label {
    pub number: usize,
    pub height: f64,
}

impl Label {
    fn stroke(&self) -> f64 {
        (self.height / 7.0).max(0.6)
    }

    /// The rectangles of its strokes, around the origin. A dot after a number shows which way up it is read.
    fn strokes(&self) -> Vec<[DVec2; 2]> {
        let (text, pen) = (self.number.to_string(), self.stroke());
        let grid = DVec2::new(0.22 * self.height, (self.height - pen) / 2.0);
        let advance = 2.0 * grid.x + 2.0 * pen;
        let key = |place: usize, key: u8| {
            let middle = (place as f64 - (text.len() - 1) as f64 / 2.0) * advance;
            DVec2::new(f64::from((key - b'1') % 3) - 1.0, 1.0 - f64::from((key - b'1') / 3)) * grid + DVec2::X * middle
        };
        let mut lines = Vec::new();
        for (place, digit) in text.bytes().enumerate() {
            let keys = DIGITS[usize::from(digit - b'0')].as_bytes();
            lines.extend(keys.windows(2).map(|ends| [key(place, ends[0]), key(place, ends[1])]));
        }
        lines.extend((self.number > 5).then(|| [key(text.len(), b'7'); 2]));
        lines.into_iter().map(|[a, b]| [a.min(b) - pen / 2.0, a.max(b) + pen / 2.0]).collect()
    }

    /// Half its width and height, with the wall around it.
    pub fn reach(&self) -> DVec2 {
        self.strokes().as_flattened().iter().fold(DVec2::ZERO, |reach, corner| reach.max(corner.abs())) + WALL
    }

    /// The grooves along Z from a height. They are read looking along Z, so X runs to the left.
    pub fn grooves(&self, from: f64) -> Option<Solid> {
        let mirrored = DVec2::new(-1.0, 1.0);
        self.strokes()
            .into_iter()
            .map(|[a, b]| block(a * mirrored, b * mirrored, [from, DEPTH]))
            .reduce(|all, next| all.with(&next))
    }

    /// The grooves with their wall.
    pub fn guard(&self, from: f64) -> Solid {
        block(-self.reach(), self.reach(), [from, DEPTH + WALL])
    }
}

fn block(a: DVec2, b: DVec2, [from, to]: [f64; 2]) -> Solid {
    Solid::hull(
        [a.x, b.x].into_iter().flat_map(|x| [a.y, b.y].map(|y| [from, to].map(|z| DVec3::new(x, y, z)))).flatten(),
    )
}
