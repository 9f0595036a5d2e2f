//! Makes up jobs in the manner of a slicer. Each extrusion is tagged with the object that it belongs to.

use std::fmt::Write;

/// A square tube.
#[derive(Clone)]
pub struct Tube {
    pub name: String,
    pub center: [f64; 2],
    pub half: f64,
    pub layers: u32,
}

pub fn tube(name: &str, x: f64, y: f64, height: f64) -> Tube {
    Tube { name: name.to_owned(), center: [x, y], half: 8.0, layers: (height * 2.0) as u32 }
}

/// How the job is written.
#[derive(Clone, Default)]
pub struct Style {
    pub by_layer: bool,
    pub absolute_e: bool,
    pub firmware_retraction: bool,
    pub wipes: bool,
    pub arcs: bool,
    /// Every third layer is written in relative moves.
    pub relative_layers: bool,
    /// Each object has a `G92` shift and an offset of its own.
    pub frames: bool,
    pub two_tools: bool,
    pub unlabelled: bool,
    /// Printed first, outside the labels.
    pub brims: bool,
    pub skirt: bool,
    /// A post beside each object, outside the labels.
    pub supports: bool,
    /// The travel to the next object stays at the height of the last.
    pub low_travel: bool,
    /// Lines for every layer change, and for the end.
    pub layer_code: &'static str,
    pub end_code: &'static str,
}

struct Pen<'a> {
    style: &'a Style,
    text: String,
    at: [f64; 3],
    base: [f64; 2],
    e: f64,
    top: f64,
}

impl Pen<'_> {
    fn say(&mut self, lines: &str) {
        lines.split('|').filter(|line| !line.is_empty()).for_each(|line| writeln!(self.text, "{line}").unwrap());
    }

    fn e_word(&mut self, fed: f64, is_relative: bool) -> String {
        self.e += fed;
        format!("E{:.4}", if self.style.absolute_e && !is_relative { self.e } else { fed })
    }

    fn xy(&mut self, [x, y]: [f64; 2]) -> String {
        self.at = [x, y, self.at[2]];
        format!("X{:.3} Y{:.3}", x - self.base[0], y - self.base[1])
    }

    fn retract(&mut self) {
        if self.style.firmware_retraction {
            return self.say("G10");
        }
        if self.style.wipes {
            let (xy, e) = (self.xy([self.at[0] + 3.0, self.at[1]]), self.e_word(-0.5, false));
            self.say(&format!(";WIPE_START|G1 {xy} {e} F4000|;WIPE_END"));
        }
        let e = self.e_word(if self.style.wipes { -0.3 } else { -0.8 }, false);
        self.say(&format!("G1 {e} F2100"));
    }

    /// One loop round a rectangle, with the travel to it and the retraction after it.
    fn ring(&mut self, [left, front, right, back]: [f64; 4], z: f64, tag: &str, is_relative: bool) {
        let (start, unretract) =
            (self.xy([left, front]), self.e_word(if self.style.firmware_retraction { 0.0 } else { 0.8 }, false));
        let unretract = if self.style.firmware_retraction { "G11".to_owned() } else { format!("G1 {unretract} F2100") };
        self.say(&format!("G1 {start} F9000|G1 Z{z} F700|{unretract}|G1 F{}", 1200 + 100 * (z as u32 % 4)));
        self.say(if is_relative { "G91" } else { "" });
        for (side, corner) in [[right, front], [right, back], [left, back], [left, front]].into_iter().enumerate() {
            let (from, absolute, e) = (self.at, self.xy(corner), self.e_word(0.4, is_relative));
            let line = match side {
                _ if is_relative => format!("G1 X{:.3} Y{:.3}", corner[0] - from[0], corner[1] - from[1]),
                1 if self.style.arcs && right - left > 10.0 && tag != "skirt" => {
                    format!("G3 {absolute} I-30 J{:.3}", (back - front) / 2.0)
                }
                _ => format!("G1 {absolute}"),
            };
            self.say(&format!("{line} {e} ; of {tag}"));
        }
        self.say(if is_relative { "G90" } else { "" });
        (self.at[2], self.top) = (z, self.top.max(z));
        self.retract();
    }

    fn layer(&mut self, index: usize, tube: &Tube, layer: u32) {
        let ([x, y], z, style) = (tube.center, f64::from(layer + 1) / 2.0, self.style);
        if style.two_tools {
            self.say(&format!("T{}", index % 2));
        }
        if style.supports {
            self.say(";TYPE:Support material");
            self.ring([x - tube.half - 3.0, y - 1.0, x - tube.half - 1.0, y + 1.0], z, &tube.name, false);
        }
        let acceleration = if layer.is_multiple_of(2) { "M204 S" } else { "SET_VELOCITY_LIMIT ACCEL=" };
        self.say(&format!(
            "{acceleration}{}|SET_PRESSURE_ADVANCE ADVANCE=0.0{index}|M221 S{}",
            1000 + 100 * index,
            100 - index % 2 * 5
        ));
        self.say(&if style.unlabelled { String::new() } else { format!("EXCLUDE_OBJECT_START NAME={}", tube.name) });
        self.say(";TYPE:Perimeter");
        self.ring(
            [x - tube.half, y - tube.half, x + tube.half, y + tube.half],
            z,
            &tube.name,
            style.relative_layers && layer % 3 == 2,
        );
        self.say(&if style.unlabelled { String::new() } else { format!("EXCLUDE_OBJECT_END NAME={}", tube.name) });
    }
}

pub fn slice(tubes: &[Tube], style: &Style) -> String {
    let mut pen = Pen { style, text: String::new(), at: [0.0; 3], base: [0.0; 2], e: 0.0, top: 0.0 };
    let square = |tube: &Tube, by: f64| {
        let ([x, y], half) = (tube.center, tube.half + by);
        [x - half, y - half, x + half, y + half]
    };
    let around = |by: f64| {
        let union = |a: [f64; 4], b: [f64; 4]| [a[0].min(b[0]), a[1].min(b[1]), a[2].max(b[2]), a[3].max(b[3])];
        tubes.iter().map(|tube| square(tube, by)).reduce(union).unwrap()
    };
    let mut turns: Vec<(usize, u32)> =
        tubes.iter().enumerate().flat_map(|(index, tube)| (0..tube.layers).map(move |layer| (index, layer))).collect();
    turns.sort_by_key(|&(_, layer)| if style.by_layer { layer } else { 0 });
    let total = if style.by_layer { turns[turns.len() - 1].1 + 1 } else { turns.len() as u32 };
    let mut outlines = Vec::new();
    for tube in tubes.iter().filter(|_| !style.unlabelled) {
        let ([left, front, right, back], [x, y], name) = (square(tube, 0.0), tube.center, &tube.name);
        let polygon = format!("[[{left},{front}],[{right},{front}],[{right},{back}],[{left},{back}]]");
        pen.say(&format!("EXCLUDE_OBJECT_DEFINE NAME={name} CENTER={x},{y} POLYGON={polygon}"));
        outlines.push(format!("{{\"name\":\"{name}\",\"polygon\":{polygon}}}"));
    }
    let [left, front, right, back] = around(0.0);
    pen.say(&format!("M73 P0 R60|SET_PRINT_STATS_INFO TOTAL_LAYER={total}"));
    pen.say(&format!("PRINT_START AREA_START={left},{front} AREA_END={right},{back}"));
    pen.say("M140 S65|M104 T1 S200|M109 S220|G90|M204 S500|SET_PRESSURE_ADVANCE ADVANCE=0.1|M83");
    pen.say(";TYPE:Custom|G1 X10 Y3 Z0.3 F6000|G1 X100 E8 ; of purge");
    pen.say(if style.absolute_e { "M82|G92 E0" } else { "" });
    pen.at = [100.0, 3.0, 0.3];
    pen.retract();
    let mut count = 0;
    for (turn, &(index, layer)) in turns.iter().enumerate() {
        if !style.by_layer && layer == 0 {
            let (z, xy) = (if style.low_travel { pen.at[2] } else { pen.top + 2.0 }, pen.xy(tubes[index].center));
            pen.say(&format!("G1 Z{z} F700|G1 {xy} F9000"));
            if style.frames {
                let shift = index as f64 * 7.0;
                pen.say(&format!("SET_GCODE_OFFSET Y={shift}|G92 X{} Y{}", pen.at[0] - shift, pen.at[1] - shift));
                pen.base = [shift; 2];
            }
        }
        if !style.by_layer || turn == 0 || turns[turn - 1].1 != layer {
            count += 1;
            pen.say(&format!(
                ";LAYER_CHANGE|SET_PRINT_STATS_INFO CURRENT_LAYER={count}|M73 P{} R{}",
                100 * turn / turns.len(),
                60 - 60 * turn / turns.len()
            ));
            pen.say(if layer > 0 {
                ""
            } else if index == 0 {
                "M107"
            } else {
                "M104 S220|M140 S65|M107"
            });
            pen.say(if layer == 1 { "M104 S205|M140 S60|M106 S200" } else { "" });
            if layer > 0 {
                pen.say(&format!("G1 Z{} F700|{}", f64::from(layer + 1) / 2.0, style.layer_code));
            }
            if style.absolute_e && layer % 5 == 4 {
                pen.e = 0.0;
                pen.say("G92 E0");
            }
        }
        if turn == 0 && (style.skirt || style.brims) {
            pen.say(";TYPE:Skirt/Brim");
            if style.skirt && style.two_tools {
                pen.say("T1");
                pen.ring(around(9.6), 0.5, "skirt", false);
                pen.say("T0");
            }
            let skirt = style.skirt.then(|| (around(9.0), "skirt"));
            let brims = tubes
                .iter()
                .filter(|_| style.brims)
                .flat_map(|tube| [1.0, 0.5].map(|by| (square(tube, by), tube.name.as_str())));
            skirt.into_iter().chain(brims).for_each(|(outline, tag)| pen.ring(outline, 0.5, tag, false));
        }
        pen.layer(index, &tubes[index], layer);
    }
    let z = if style.low_travel { pen.at[2] } else { pen.top } + 2.0;
    pen.say(&format!(";TYPE:Custom|G1 Z{z} F700|{}|M104 S0|M140 S0|M84|M73 P100 R0", style.end_code));
    pen.say(&format!("; objects_info = {{\"objects\":[{}]}}", outlines.join(",")));
    pen.say("; filament used [mm] = 900.00|; estimated printing time (normal mode) = 1h 0m 0s");
    pen.text
}
