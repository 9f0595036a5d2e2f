//! The questions that lead from calipers to a config. The letters are those of the drawings in docs/measuring.md.

use std::io::{BufRead, Write};
use std::ops::RangeInclusive;

use super::draft::{BedShape, Draft, PartDraft, Range, Volume, part};

/// Asks on standard error, and reads the answers a line each.
pub struct Interview<R> {
    answers: R,
}

impl<R: BufRead> Interview<R> {
    pub fn new(answers: R) -> Self {
        Self { answers }
    }

    pub fn text(&mut self, question: &str) -> Result<String, String> {
        let _ = write!(std::io::stderr(), "{question}: ");
        let mut line = Vec::new();
        match self.answers.read_until(b'\n', &mut line) {
            Ok(1..) => Ok(seqguard_gcode::text::decode_text(&line).trim().to_owned()),
            _ => {
                eprintln!();
                Err("the answers ended early, so nothing was written. --preset and --from ask no questions".to_owned())
            }
        }
    }

    pub fn confirm(&mut self, question: &str, default: bool) -> Result<bool, String> {
        let answer = self.text(&format!("{question} [{}]", if default { "Y/n" } else { "y/N" }))?;
        Ok(if answer.is_empty() { default } else { answer.starts_with(['y', 'Y']) })
    }

    /// Asks until the answer is within `range` or, where that is allowed, empty.
    fn ask(&mut self, question: &str, range: RangeInclusive<f64>, may_be_empty: bool) -> Result<Option<f64>, String> {
        loop {
            let answer = self.text(question)?;
            match answer.trim_end_matches("mm").trim().replace(',', ".").replace('−', "-").parse() {
                Ok(number) if range.contains(&number) => return Ok(Some(number)),
                Err(_) if answer.is_empty() && may_be_empty => return Ok(None),
                _ => eprintln!("  That cannot be right: give millimetres, from {} to {}.", range.start(), range.end()),
            }
        }
    }

    fn length(&mut self, question: &str, range: RangeInclusive<f64>) -> Result<f64, String> {
        Ok(self.ask(question, range, false)?.unwrap_or_default())
    }

    fn length_or(&mut self, question: &str, range: RangeInclusive<f64>, default: f64) -> Result<f64, String> {
        Ok(self.ask(&format!("{question} [{default}]"), range, true)?.unwrap_or(default))
    }

    /// `known` is what the host says of the bed and the height.
    pub fn measure(&mut self, known: Option<Volume>) -> Result<Draft, String> {
        let name = self.text("A name for the printer [printer]")?;
        let volume = self.volume(known)?;
        eprintln!(
            "\nLet the cold nozzle just touch the bed. Measure from its tip, in millimetres, and round outward.\n\
             Right is +X and back is +Y. docs/measuring.md has a drawing for each letter.\n"
        );
        let underside =
            self.length("A  From the bed up to the lowest point of the head, the nozzle aside", 0.3..=30.0)?;
        let tip =
            self.length_or("B  From the tip out to the widest point of whatever is lower than A", 1.0..=40.0, 4.0)?;
        let x = self.across("C  From the tip to the head's left edge", "D  From the tip to its right edge", tip)?;
        let y = self.across("E  From the tip to the head's front edge", "F  From the tip to its back edge", tip)?;
        let least = underside.max(5.0);
        let gantry = self.length("G  From the bed up to the X gantry's lowest point, belts included", least..=300.0)?;
        let front = self.length(
            "H  From the tip back to the gantry's front edge (negative if that is before the tip)",
            -200.0..=200.0,
        )?;
        let back = self.length("I  From the tip back to the gantry's rear edge", front + 5.0..=front + 300.0)?;
        let question = "J  From the bed up to the lowest thing over it that rises with the nozzle (empty: nothing)";
        let frame = self.ask(question, least..=3000.0, true)?;

        let mut parts = vec![
            part("nozzle", 0.0, Some([-tip, tip]), Some([-tip, tip])),
            part("head", underside, Some(x), Some(y)),
            part("x gantry", gantry, None, Some([front, back])),
        ];
        parts.extend(frame.map(|z| part("frame", z, None, None)));
        while let Some(extra) = self.extra_part()? {
            parts.push(extra);
        }
        Ok(Draft {
            name: if name.is_empty() { "printer".to_owned() } else { name },
            origin: "Figures from the measurements given to `seqguard init`".to_owned(),
            is_measured: true,
            volume,
            margin: 1.0,
            keep_out: Vec::new(),
            parts,
        })
    }

    fn volume(&mut self, known: Option<Volume>) -> Result<Volume, String> {
        if let Some(volume) = known {
            let bed = match &volume.bed {
                BedShape::Rectangle(x, y) => format!("X {} to {}, Y {} to {}", x[0], x[1], y[0], y[1]),
                BedShape::Round(diameter) => format!("a circle {diameter} across"),
                BedShape::Outline(corners) => format!("an outline of {} corners", corners.len()),
            };
            if self.confirm(
                &format!("The printer gives {bed}, height {}. Is all of that printable?", volume.height),
                true,
            )? {
                return Ok(volume);
            }
        }
        let width = self.length("The bed's width along X, or its diameter", 30.0..=3000.0)?;
        let bed = match self.ask("Its depth along Y (empty for a round bed)", 30.0..=3000.0, true)? {
            None => BedShape::Round(width),
            Some(depth) if self.confirm("Is X0 Y0 at its front left corner, not at its centre?", true)? => {
                BedShape::Rectangle([0.0, width], [0.0, depth])
            }
            Some(depth) => BedShape::Rectangle([-width / 2.0, width / 2.0], [-depth / 2.0, depth / 2.0]),
        };
        Ok(Volume { bed, height: self.length("The greatest height that it prints", 30.0..=3000.0)? })
    }

    /// Two reaches on either side of the tip.
    fn across(&mut self, low: &str, high: &str, tip: f64) -> Result<Range, String> {
        loop {
            let range = [-self.length(low, tip..=250.0)?, self.length(high, tip..=250.0)?];
            if range[1] - range[0] >= 15.0 {
                return Ok(range);
            }
            eprintln!("  That cannot be right: no head is under 15 mm across. Were those centimetres or inches?");
        }
    }

    fn extra_part(&mut self) -> Result<Option<PartDraft>, String> {
        let name =
            self.text("K  The name of anything else that sticks out, such as a probe or a cable (empty: done)")?;
        if name.is_empty() {
            return Ok(None);
        }
        let z = self.length("   From the bed up to its underside", 0.0..=1000.0)?;
        let mut span = |low: &str, high: &str| {
            let start = self.length(low, -1000.0..=1000.0)?;
            Ok::<_, String>(Some([start, self.length(high, start + 1.0..=1001.0)?]))
        };
        let x = span("   X of its left edge, from the tip (left is negative)", "   X of its right edge")?;
        let y = span("   Y of its front edge, from the tip (front is negative)", "   Y of its rear edge")?;
        Ok(Some(part(&name, z, x, y)))
    }
}
