//! The measurements that `init` asks for, in their order. The letters are those of the drawings in docs/measuring.md.

use std::ops::RangeInclusive;

use super::draft::{BedShape, Draft, PartDraft, Volume, part};
use crate::config::Figure;

/// The places of the parts in the draft. The frame and the extra parts follow.
const NOZZLE: usize = 0;
const HEAD: usize = 1;
const GANTRY: usize = 2;
const FRAME: usize = 3;

const SIZES: RangeInclusive<f64> = 30.0..=3000.0;

/// Stands in for the depth of the gantry, or of an extra part, until its second edge is given.
const USUAL_DEPTH: f64 = 30.0;

/// Sides count left, right, front, back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Question {
    Name,
    HostVolume,
    Width,
    Depth,
    Origin,
    Height,
    Underside,
    Tip,
    Side(usize),
    Gantry,
    GantryFront,
    GantryBack,
    Frame,
    ExtraName(usize),
    ExtraZ(usize),
    ExtraSide(usize, usize),
}

use Question::*;

/// What the summary offers to change: its word, its first question, and the question that follows its last.
pub(super) const ENTRIES: [(&str, Question, Option<Question>); 14] = [
    ("name", Name, Some(HostVolume)),
    ("bed", Width, Some(Height)),
    ("height", Height, Some(Underside)),
    ("A", Underside, Some(Tip)),
    ("B", Tip, Some(Side(0))),
    ("C", Side(0), Some(Side(1))),
    ("D", Side(1), Some(Side(2))),
    ("E", Side(2), Some(Side(3))),
    ("F", Side(3), Some(Gantry)),
    ("G", Gantry, Some(GantryFront)),
    ("H", GantryFront, Some(Frame)),
    ("I", GantryBack, Some(Frame)),
    ("J", Frame, Some(ExtraName(0))),
    ("K", ExtraName(0), None),
];

/// The answers that a question takes.
pub(super) enum Expects {
    Text,
    YesOrNo,
    Length(RangeInclusive<f64>),
    LengthOrNothing(RangeInclusive<f64>),
}

pub(super) enum Answer {
    Text(String),
    YesOrNo(bool),
    Length(f64),
    Nothing,
}

#[derive(Clone)]
struct Extra {
    name: String,
    z: f64,
    /// X of its left and right edge, Y of its front and back edge.
    edges: [f64; 4],
}

/// The answers so far. A usual printer's figures stand in for the rest, so that it is a whole printer at any time.
#[derive(Clone)]
pub(super) struct Sheet {
    of_host: Option<Volume>,
    name: String,
    volume: Volume,
    underside: f64,
    tip: f64,
    sides: [f64; 4],
    gantry: f64,
    gantry_edges: [f64; 2],
    frame: Option<f64>,
    extras: Vec<Extra>,
}

impl Sheet {
    /// `of_host` is what the host says of the bed and the height.
    pub(super) fn new(of_host: Option<Volume>) -> Self {
        let usual = Volume { bed: BedShape::Rectangle([0.0, 250.0], [0.0, 250.0]), height: 250.0 };
        Self {
            name: "printer".to_owned(),
            volume: of_host.clone().unwrap_or(usual),
            of_host,
            underside: 2.0,
            tip: 4.0,
            sides: [30.0; 4],
            gantry: 30.0,
            gantry_edges: [20.0, 50.0],
            frame: None,
            extras: Vec::new(),
        }
    }

    /// The words of a question, and what it takes. `None` if this printer is not asked it.
    pub(super) fn ask(&self, question: Question) -> Option<(String, Expects)> {
        use Expects::{Length, LengthOrNothing, Text, YesOrNo};
        let (lowest_gantry, front) = (self.underside.max(5.0), self.gantry_edges[0]);
        let (words, expects) = match question {
            Name => ("A name for the printer [printer]", Text),
            HostVolume => {
                let Volume { bed, height } = self.of_host.as_ref()?;
                return Some((format!("The printer gives {bed}, height {height}. Is all of that printable?"), YesOrNo));
            }
            Width => ("The bed's width along X, or its diameter", Length(SIZES)),
            Depth => ("Its depth along Y (empty for a round bed)", LengthOrNothing(SIZES)),
            Origin => ("Is X0 Y0 at its front left corner, not at its centre?", YesOrNo),
            Height => ("The greatest height that it prints", Length(SIZES)),
            Underside => ("A  From the bed up to the lowest point of the head, the nozzle aside", Length(0.3..=30.0)),
            Tip => {
                ("B  From the tip out to the widest point of whatever is lower than A [4]", LengthOrNothing(1.0..=40.0))
            }
            Side(side) => {
                let words = [
                    "C  From the tip to the head's left edge",
                    "D  From the tip to its right edge",
                    "E  From the tip to the head's front edge",
                    "F  From the tip to its back edge",
                ];
                (words[side], Length(self.tip..=250.0))
            }
            Gantry => {
                ("G  From the bed up to the X gantry's lowest point, belts included", Length(lowest_gantry..=300.0))
            }
            GantryFront => (
                "H  From the tip back to the gantry's front edge (negative if that is before the tip)",
                Length(-200.0..=200.0),
            ),
            GantryBack => ("I  From the tip back to the gantry's rear edge", Length(front + 5.0..=front + 300.0)),
            Frame => (
                "J  From the bed up to the lowest thing over it that rises with the nozzle (empty: nothing)",
                LengthOrNothing(lowest_gantry..=3000.0),
            ),
            ExtraName(_) => {
                ("K  The name of anything else that sticks out, such as a probe or a cable (empty: done)", Text)
            }
            ExtraZ(_) => ("   From the bed up to its underside", Length(0.0..=1000.0)),
            ExtraSide(extra, side) => {
                let words = [
                    "   X of its left edge, from the tip (left is negative)",
                    "   X of its right edge",
                    "   Y of its front edge, from the tip (front is negative)",
                    "   Y of its rear edge",
                ];
                let range =
                    if side % 2 == 0 { -1000.0..=1000.0 } else { self.extras[extra].edges[side - 1] + 1.0..=1001.0 };
                (words[side], Length(range))
            }
        };
        Some((words.to_owned(), expects))
    }

    /// Enters an answer, and gives the next question.
    pub(super) fn enter(&mut self, question: Question, answer: &Answer) -> Option<Question> {
        let size = self.volume.bounds().size();
        match (question, answer) {
            (Name, Answer::Text(name)) => self.name = if name.is_empty() { "printer" } else { name }.to_owned(),
            (HostVolume, Answer::YesOrNo(true)) => return Some(Underside),
            (Width, &Answer::Length(width)) => self.volume.bed = BedShape::Round(width),
            (Depth, Answer::Nothing) => return Some(Height),
            (Depth, &Answer::Length(depth)) => self.volume.bed = BedShape::Rectangle([0.0, size.x], [0.0, depth]),
            (Origin, Answer::YesOrNo(false)) => {
                self.volume.bed = BedShape::Rectangle([-size.x / 2.0, size.x / 2.0], [-size.y / 2.0, size.y / 2.0]);
            }
            (Height, &Answer::Length(height)) => self.volume.height = height,
            (Underside, &Answer::Length(z)) => self.underside = z,
            (Tip, &Answer::Length(reach)) => self.tip = reach,
            (Tip, Answer::Nothing) => self.tip = 4.0,
            (Side(side), &Answer::Length(reach)) => self.sides[side] = reach,
            (Gantry, &Answer::Length(z)) => self.gantry = z,
            (GantryFront, &Answer::Length(y)) => self.gantry_edges = [y, y + USUAL_DEPTH],
            (GantryBack, &Answer::Length(y)) => self.gantry_edges[1] = y,
            (Frame, &Answer::Length(z)) => self.frame = Some(z),
            (Frame, Answer::Nothing) => self.frame = None,
            (ExtraName(extra), Answer::Text(name)) => {
                self.extras.truncate(extra);
                if name.is_empty() {
                    return None;
                }
                self.extras.push(Extra { name: name.clone(), z: 3.0, edges: [0.0, USUAL_DEPTH, 0.0, USUAL_DEPTH] });
            }
            (ExtraZ(extra), &Answer::Length(z)) => self.extras[extra].z = z,
            (ExtraSide(extra, side), &Answer::Length(edge)) => {
                self.extras[extra].edges[side | 1] = edge + USUAL_DEPTH;
                self.extras[extra].edges[side] = edge;
            }
            _ => {}
        }
        Some(question.next())
    }

    /// The question whose empty answer ended the list of extra parts.
    pub(super) fn last_question(&self) -> Question {
        ExtraName(self.extras.len())
    }

    /// The question to go back to, if this one has made the head narrower than any is.
    pub(super) fn too_narrow(&self, question: Question) -> Option<Question> {
        let Side(side @ (1 | 3)) = question else { return None };
        (self.sides[side - 1] + self.sides[side] < 15.0).then_some(Side(side - 1))
    }

    /// The key of the config that a question's answer goes into.
    pub(super) fn figure(&self, question: Question) -> Option<Figure> {
        let first_extra = FRAME + usize::from(self.frame.is_some());
        let along = |side: usize, part| if side < 2 { Figure::X(part) } else { Figure::Y(part) };
        Some(match question {
            Name | HostVolume | Origin | ExtraName(_) => return None,
            Width | Depth => Figure::Bed,
            Height => Figure::MaxHeight,
            Underside => Figure::Z(HEAD),
            Tip => Figure::X(NOZZLE),
            Side(side) => along(side, HEAD),
            Gantry => Figure::Z(GANTRY),
            GantryFront | GantryBack => Figure::Y(GANTRY),
            Frame => Figure::Z(FRAME),
            ExtraZ(extra) => Figure::Z(first_extra + extra),
            ExtraSide(extra, side) => along(side, first_extra + extra),
        })
    }

    /// One line for each of the [`ENTRIES`].
    pub(super) fn summary(&self) -> String {
        let extras: Vec<&str> = self.extras.iter().map(|extra| extra.name.as_str()).collect();
        let length = |what: &str, length: f64| format!("{what:<22}{length} mm");
        let lines = [
            self.name.clone(),
            self.volume.bed.to_string(),
            format!("{} mm", self.volume.height),
            length("the head's underside", self.underside),
            length("the nozzle's reach", self.tip),
            length("to the left", self.sides[0]),
            length("to the right", self.sides[1]),
            length("to the front", self.sides[2]),
            length("to the back", self.sides[3]),
            length("the gantry's height", self.gantry),
            length("its front edge", self.gantry_edges[0]),
            length("its rear edge", self.gantry_edges[1]),
            self.frame.map_or("no frame or lid".to_owned(), |z| length("the frame or lid", z)),
            if extras.is_empty() { "nothing else".to_owned() } else { extras.join(", ") },
        ];
        ENTRIES.iter().zip(lines).map(|((word, ..), line)| format!("  {word:<8}{line}\n")).collect()
    }

    pub(super) fn draft(&self) -> Draft {
        let (tip, [left, right, front, back]) = (Some([-self.tip, self.tip]), self.sides);
        let mut parts = vec![
            part("nozzle", 0.0, tip, tip),
            part("head", self.underside, Some([-left, right]), Some([-front, back])),
            part("x gantry", self.gantry, None, Some(self.gantry_edges)),
        ];
        parts.extend(self.frame.map(|z| part("frame", z, None, None)));
        parts.extend(self.extras.iter().map(Extra::part));
        Draft {
            name: self.name.clone(),
            origin: "Figures from the measurements given to `seqguard init`".to_owned(),
            is_measured: true,
            volume: self.volume.clone(),
            margin: 1.0,
            keep_out: Vec::new(),
            parts,
        }
    }
}

impl Extra {
    fn part(&self) -> PartDraft {
        let [left, right, front, back] = self.edges;
        part(&self.name, self.z, Some([left, right]), Some([front, back]))
    }
}

impl Question {
    /// The question that follows, unless the answer skips some.
    pub(super) fn next(self) -> Self {
        match self {
            Name => HostVolume,
            HostVolume => Width,
            Width => Depth,
            Depth => Origin,
            Origin => Height,
            Height => Underside,
            Underside => Tip,
            Tip => Side(0),
            Side(3) => Gantry,
            Side(side) => Side(side + 1),
            Gantry => GantryFront,
            GantryFront => GantryBack,
            GantryBack => Frame,
            Frame => ExtraName(0),
            ExtraName(extra) => ExtraZ(extra),
            ExtraZ(extra) => ExtraSide(extra, 0),
            ExtraSide(extra, 3) => ExtraName(extra + 1),
            ExtraSide(extra, side) => ExtraSide(extra, side + 1),
        }
    }
}
