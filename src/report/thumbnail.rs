//! A plate from above as a small PNG, with each object's turn written on it.

use seqguard_geometry::{Convex, Vec2};

const BED: [u8; 4] = [62, 70, 82, 255];
const INK: [u8; 4] = [255; 4];
const SHADE: [u8; 4] = [20, 24, 30, 255];
/// As on the pages.
const OBJECTS: [[u8; 4]; 4] = [[96, 150, 214, 255], [88, 184, 136, 255], [226, 170, 74, 255], [166, 118, 208, 255]];
/// Five rows of three dots for each digit, from the top left. An octal digit is a row.
const DIGITS: [u16; 10] = [0o75557, 0o26227, 0o71747, 0o71717, 0o55711, 0o74717, 0o74757, 0o71111, 0o75757, 0o75717];
/// A dot of a digit is one pixel for each so many of the picture's size. A smaller picture has no numbers.
const PIXELS_A_DOT: usize = 64;

struct Canvas {
    width: usize,
    pixels: Vec<[u8; 4]>,
}

impl Canvas {
    fn fill(&mut self, [left, top]: [isize; 2], [width, height]: [isize; 2], colour: [u8; 4]) {
        let rows = self.pixels.chunks_mut(self.width).take((top + height).max(0) as usize).skip(top.max(0) as usize);
        for row in rows {
            row.iter_mut().take((left + width).max(0) as usize).skip(left.max(0) as usize).for_each(|it| *it = colour);
        }
    }

    fn number(&mut self, number: usize, [x, y]: [isize; 2], dot: isize) {
        let digits = number.to_string();
        let width = (4 * digits.len() as isize - 1) * dot;
        let (left, top) = (x - width / 2, y - 5 * dot / 2);
        self.fill([left - dot / 2, top - dot / 2], [width + dot, 6 * dot], SHADE);
        for (place, digit) in (0..).zip(digits.bytes()) {
            for bit in (0..15).filter(|bit| DIGITS[usize::from(digit - b'0')] >> (14 - bit) & 1 == 1) {
                self.fill([left + (4 * place + bit % 3) * dot, top + bit / 3 * dot], [dot, dot], INK);
            }
        }
    }
}

/// `objects` are outlines on the bed, in print order.
pub fn png(bed: &Convex, objects: &[Convex], [width, height]: [usize; 2]) -> Result<Vec<u8>, png::EncodingError> {
    let (centre, size) = (bed.bounds().center(), bed.bounds().size());
    let scale = (width as f64 / size.x).min(height as f64 / size.y);
    let middle = Vec2::new(width as f64 / 2.0, height as f64 / 2.0);
    let pixel_of = |point: Vec2| [middle.x + (point.x - centre.x) * scale, middle.y - (point.y - centre.y) * scale];
    let mut canvas = Canvas { width, pixels: vec![[0; 4]; width * height] };
    for (outline, colour) in [(bed, BED)].into_iter().chain(objects.iter().zip(OBJECTS.into_iter().cycle())) {
        // Even the smallest object gets a pixel.
        let outline = outline.grown(0.7 / scale);
        let ([left, bottom], [right, top]) = (pixel_of(outline.bounds().min), pixel_of(outline.bounds().max));
        for row in top as usize..(bottom as usize + 1).min(height) {
            for column in left as usize..(right as usize + 1).min(width) {
                let offset = Vec2::new(column as f64 + 0.5 - middle.x, middle.y - row as f64 - 0.5);
                if outline.contains(centre + offset * (1.0 / scale)) {
                    canvas.pixels[row * width + column] = colour;
                }
            }
        }
    }
    let dot = (width.min(height) / PIXELS_A_DOT) as isize;
    for (turn, outline) in (1..).zip(objects) {
        canvas.number(turn, pixel_of(outline.bounds().center()).map(|place| place as isize), dot);
    }
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width as u32, height as u32);
    encoder.set_color(png::ColorType::Rgba);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(canvas.pixels.as_flattened())?;
    writer.finish()?;
    Ok(bytes)
}
