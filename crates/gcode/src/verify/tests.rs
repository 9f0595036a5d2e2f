//! Each test has the real writer rewrite a job, and then plants a fault in what it wrote or in what it was asked for.

use std::fs::File;
use std::io::Write;
use std::sync::LazyLock;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use seqguard_geometry::{Bed, Convex, Part, Printer, Rect, Vec2};

use super::{Claim, Flaw, Output, Span, verify};
use crate::rewrite::{self, Itinerary, JobFile, Placed, Survey};
use crate::{Firmware, Setup};

static PRINTER: LazyLock<Printer> = LazyLock::new(|| {
    let nozzle = Part::new("nozzle".to_owned(), 0.0, Convex::rectangle(Rect::new([-4.0, 4.0], [-4.0, 4.0])), 1.0);
    Printer::new(Bed::rectangle(Rect::new([0.0, 200.0], [0.0, 200.0])), 200.0, vec![nozzle])
});

const START: &str = "G28|G90|M83|M140 S60|M104 S210|M190 S60|M109 S210|G1 X20 Y10 Z0.3 F3000|G1 X80 E6|G1 E-1 F2400";
const END: &str = "M104 S0|M140 S0|G1 Z50|M84";

fn lines(parts: &[&str]) -> String {
    parts
        .iter()
        .flat_map(|part| part.split('|'))
        .filter(|line| !line.is_empty())
        .flat_map(|line| [line, "\n"])
        .collect()
}

/// One layer of a square of 10 mm, whose front left corner is at `x` and Y100.
fn square(name: &str, x: f64, layer: u32) -> String {
    let (z, right) = (f64::from(layer + 1) / 2.0, x + 10.0);
    format!(
        "; printing object {name}|G1 X{x} Y100 F9000|G1 Z{z}|G1 E1 F2400|G1 X{right} Y100 E0.5 F1200|\
         G1 X{right} Y110 E0.51|G1 X{x} Y110 E0.52|G1 X{x} Y100 E0.53|G1 E-1 F2400|; stop printing object {name}"
    )
}

fn tower(name: &str, x: f64, layers: std::ops::Range<u32>) -> String {
    layers.map(|layer| format!(";LAYER_CHANGE|{}|", square(name, x, layer))).collect()
}

/// Two towers, one after the other.
fn pair(between: &str) -> String {
    lines(&[START, &tower("a", 50.0, 0..6), "G1 Z10", between, &tower("b", 120.0, 0..6), END])
}

/// Two towers layer by layer, each with its own tool.
fn two_tools() -> String {
    let change = |from: u8, to: u8| format!("G1 E-19 F2400|M104 T{from} S150|PARK_TOOL|T{to}|M109 S210|G1 E19 F2400");
    let layer = |layer| {
        format!(
            ";LAYER_CHANGE|{}|{}|{}|{}|",
            square("a", 50.0, layer),
            change(0, 1),
            square("b", 120.0, layer),
            change(1, 0)
        )
    };
    lines(&[START, "M104 T1 S210|T1|G1 E-20|T0", &(0..4).map(layer).collect::<String>(), "M104 T1 S0", END])
}

fn file(text: &str) -> File {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(text.as_bytes()).unwrap();
    file
}

/// A job, and what the writer has made of it.
#[derive(Clone)]
struct Rewritten {
    job: String,
    text: String,
    claim: Claim,
}

impl Rewritten {
    /// `plate` holds each group with its shift along Y.
    fn new(job: &str, plate: &[(usize, f64)]) -> Self {
        let setup = Setup::new(&PRINTER);
        let source = JobFile { file: file(job), setup, firmware: Firmware::Klipper, names: Default::default() };
        let grouped = Survey::of_objects(source).unwrap().group(false).unwrap();
        let place = |&(group, y): &(usize, f64)| Placed { job: &grouped, group, by: Vec2::new(0.0, y), rename: None };
        let (plate, mut text) = (plate.iter().map(place).collect::<Vec<_>>(), Vec::new());
        let written = rewrite::write(&Itinerary::of_plate(&plate, None).unwrap(), None, &mut text).unwrap();
        Self { job: job.to_owned(), text: String::from_utf8(text).unwrap(), claim: written.claim }
    }

    fn verdict(&self) -> Result<(), Flaw> {
        let outputs = [Output { file: &file(&self.text), claim: &self.claim }];
        verify(&[&file(&self.job)], &outputs, Setup::new(&PRINTER), Firmware::Klipper)
    }

    /// Why it is rejected once each line that starts with `old` is `new`. Without that fault it must pass.
    #[track_caller]
    fn flaw_with(&self, old: &str, new: &str) -> String {
        self.verdict().unwrap();
        let planted = self.text.lines().flat_map(|line| [if line.starts_with(old) { new } else { line }, "\n"]);
        let faulty = Self { text: planted.collect(), ..self.clone() };
        assert_ne!(faulty.text, self.text, "no line starts with {old}");
        faulty.verdict().expect_err(new).to_string()
    }
}

#[track_caller]
fn assert_says(message: &str, words: &str) {
    assert!(message.contains(words), "{message}");
}

#[test]
fn any_change_to_what_an_extrusion_is_printed_with_is_rejected() {
    let settings = "M106 S128|M221 S95|M220 S90|M204 S800|M900 K0.04|M104 S230|M140 S70";
    let rewritten = Rewritten::new(&pair(settings), &[(1, 30.0), (0, 0.0)]);
    for (old, new, words) in [
        ("G1 X130 Y140 E0.51", "G1 X130 Y140.01 E0.51", "another shape"),
        ("G1 X130 Y140 E0.51", "G1 X130 Y140 E0.52", "another amount of filament"),
        ("G1 X130 Y140 E0.51", "G1 X130 Y140 E0.51 F1300", "another speed"),
        ("G1 X130 Y140 E0.51", "G1 X130 Y140", "left out"),
        ("G1 Z0.5", "G1 Z0.6", "another height"),
        ("G1 E1 ", "G1 E0.5", "another retraction"),
        ("G1 E1 ", "G1 E9", "a blob"),
        ("M106 S0", ";", "another fan speed"),
        ("M221 S100", ";", "another flow"),
        ("M220 S100", ";", "another speed factor"),
        ("M204", ";", "another acceleration"),
        ("M900", ";", "another pressure advance"),
        ("M109 S230", "M109 S231", "another nozzle temperature"),
        ("M190 S70", "M190 S60", "another bed temperature"),
        ("G1 X80 E6", ";", "left out"),
        ("G1 Z50", "G1 X5 Y5 E3", "something that the job does not"),
        ("M104 S0", ";", "stay hot"),
    ] {
        assert_says(&rewritten.flaw_with(old, new), words);
    }
}

#[test]
fn an_object_that_is_printed_before_the_waits_for_heat_is_rejected() {
    let rewritten = Rewritten::new(&pair(""), &[(1, 0.0), (0, 0.0)]);
    assert_says(&rewritten.flaw_with("M109", "M104 S210"), "no wait for the nozzle");
    assert_says(&rewritten.flaw_with("M190", "M140 S60"), "no wait for the bed");
}

#[test]
fn an_object_that_is_left_out_or_printed_twice_is_rejected() {
    assert!(matches!(Rewritten::new(&pair(""), &[(0, 0.0)]).verdict(), Err(Flaw::Lost { .. })));
    let mut twice = Rewritten::new(&pair(""), &[(0, 0.0), (1, 0.0), (1, 40.0)]);
    twice.claim.spans.iter_mut().for_each(|span| span.job = 0);
    assert!(matches!(twice.verdict(), Err(Flaw::Repeated { .. })));
}

#[test]
fn an_object_cannot_be_passed_off_as_a_skirt() {
    let whole = Rewritten::new(&pair(""), &[(0, 0.0), (1, 0.0)]);
    let mut half = Rewritten::new(&pair(""), &[(0, 0.0)]);
    half.claim.skirts = whole.claim.spans[6..].iter().map(|span| (0, span.original.clone())).collect();
    assert!(matches!(half.verdict(), Err(Flaw::Lost { .. })));
}

#[test]
fn an_order_that_gives_an_object_another_filament_is_rejected() {
    for change in ["M600", "PAUSE", "CHANGE_FILAMENT"] {
        Rewritten::new(&pair(change), &[(0, 0.0), (1, 30.0)]).verdict().unwrap();
        let flaw = Rewritten::new(&pair(change), &[(1, 0.0), (0, 0.0)]).verdict().unwrap_err();
        assert_says(&flaw.to_string(), "another filament");
    }
    let by_name = Rewritten::new(&pair("ACTIVATE_EXTRUDER EXTRUDER=extruder1|G1 E-1"), &[(0, 0.0), (1, 30.0)]);
    assert_says(&by_name.flaw_with("ACTIVATE_EXTRUDER", ";"), "another tool");
}

#[test]
fn a_tool_change_without_its_script_its_retraction_or_its_heat_is_rejected() {
    let rewritten = Rewritten::new(&two_tools(), &[(1, 0.0), (0, 0.0)]);
    assert_says(&rewritten.flaw_with("PARK_TOOL", ";"), "would lack the G-code");
    assert_says(&rewritten.flaw_with("G1 E-19 ", ";"), "would lack the G-code");
    assert_says(&rewritten.flaw_with("G1 E1 ", ";"), "another retraction");
    assert_says(&rewritten.flaw_with("M109 S210", "M104 S210"), "no wait for the nozzle");
}

/// A writer that takes the two towers of `job` for strangers: it is given them apart, and moves the second.
fn pulled_apart(job: impl Fn(f64) -> String) -> Result<(), Flaw> {
    let (near, far) = (0.0, 70.0);
    let mut rewritten = Rewritten::new(&job(far), &[(0, 0.0), (1, 0.0)]);
    let of_second =
        |span: &Span| rewritten.job.lines().nth(span.original.start as usize - 5) == Some("; printing object b");
    let moved = |span: &Span| Span { by: Vec2::new(if of_second(span) { far } else { near }, 0.0), ..span.clone() };
    rewritten.claim.spans = rewritten.claim.spans.iter().map(moved).collect();
    Rewritten { job: job(near), ..rewritten }.verdict()
}

#[test]
fn a_model_whose_labels_are_printed_apart_is_rejected() {
    let stacked = |shift: f64| lines(&[START, &tower("a", 50.0, 0..4), &tower("b", 50.0 + shift, 4..8), END]);
    assert!(matches!(pulled_apart(stacked), Err(Flaw::PulledApart { .. })));
    let side_by_side = |gap: f64| {
        move |shift: f64| {
            let layer = |layer| {
                format!(";LAYER_CHANGE|{}|{}|", square("a", 50.0, layer), square("b", 60.0 + gap + shift, layer))
            };
            lines(&[START, &(0..4).map(layer).collect::<String>(), END])
        }
    };
    assert!(matches!(pulled_apart(side_by_side(0.45)), Err(Flaw::PulledApart { .. })));
    pulled_apart(side_by_side(1.0)).unwrap();
}

#[test]
fn a_layer_that_is_printed_before_the_one_under_it_is_rejected() {
    let job = |layers: [u32; 2]| lines(&[START, &layers.map(|layer| square("a", 50.0, layer)).join("|"), END]);
    let span = |original, written| Span { job: 0, original, written, by: Vec2::ZERO };
    let claim = Claim { spans: vec![span(25..29, 15..19), span(15..19, 25..29)], ..Claim::default() };
    let swapped = Rewritten { job: job([0, 1]), text: job([1, 0]), claim };
    assert!(matches!(swapped.verdict(), Err(Flaw::PulledApart { line: 25 })));
}

#[test]
fn a_push_off_the_bed_that_is_lifted_is_rejected() {
    let job = pair("G1 X55 Y190|G1 Z1|G1 Y2 F1000|G1 Z10");
    let line = job.lines().position(|line| line == "G1 Y2 F1000").unwrap() as u64 + 1;
    let flaw = Rewritten::new(&job, &[(0, 0.0), (1, 0.0)]).verdict().unwrap_err();
    assert!(matches!(flaw, Flaw::PushDefeated { line: found } if found == line), "{flaw}");

    let by_macro = lines(&[START, &tower("a", 50.0, 0..6), "EJECT|G1 Z10", &tower("b", 50.0, 0..6), END]);
    assert!(matches!(Rewritten::new(&by_macro, &[(0, 0.0), (1, 40.0)]).verdict(), Err(Flaw::PushDefeated { .. })));
}

#[test]
fn a_crash_on_the_way_to_the_next_object_or_to_a_park_is_no_push() {
    for between in ["G1 Z1|G1 X2", "G1 X20 Y105|G1 Z1|G1 X120 Y100", "G1 X55 Y190|G1 Y2"] {
        Rewritten::new(&pair(between), &[(0, 0.0), (1, 0.0)]).verdict().unwrap();
    }
}

#[test]
fn an_object_on_a_purge_line_is_rejected() {
    let flaw = Rewritten::new(&pair(""), &[(0, -95.0), (1, 0.0)]).verdict().unwrap_err();
    assert!(matches!(flaw, Flaw::OnPurgeLine { purge, .. } if purge[1] == Vec2::new(80.0, 10.0)), "{flaw}");
}

#[test]
fn a_sideways_move_from_where_a_macro_has_ended_is_rejected() {
    let rewritten = Rewritten::new(&pair("CLEAN_NOZZLE"), &[(0, 0.0), (1, 30.0)]);
    let after_macro = rewritten.text.split_once("CLEAN_NOZZLE\n").unwrap().1;
    let lift = after_macro.lines().find(|line| line.starts_with("G1")).unwrap();
    assert_says(lift, "G1 Z");
    assert_says(&rewritten.flaw_with(lift, ";"), "wherever a macro has left it");
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: RngSeed::Fixed(11), ..ProptestConfig::default() })]

    #[test]
    fn no_single_number_of_an_extrusion_can_change_unseen(which in 0_usize..48, word in 1_usize..4, by in 0.01..5.0) {
        static WRITTEN: LazyLock<Rewritten> = LazyLock::new(|| Rewritten::new(&pair(""), &[(1, 12.345), (0, -7.0)]));
        let mut lines: Vec<String> = WRITTEN.text.lines().map(str::to_owned).collect();
        let line = lines.iter_mut().filter(|line| line.contains(" E0.5")).nth(which).unwrap();
        let mut words: Vec<String> = line.split(' ').map(str::to_owned).collect();
        let (letter, number) = words[word].split_at(1);
        words[word] = format!("{letter}{:.3}", number.parse::<f64>().unwrap() + by);
        *line = words.join(" ");
        let faulty = Rewritten { text: lines.join("\n") + "\n", ..WRITTEN.clone() };
        prop_assert!(faulty.verdict().is_err());
    }
}

#[test]
fn a_tower_may_end_early_or_be_filled_but_not_lack_a_layer() {
    let block =
        |z: f64, length: u32| format!("G1 X150 Y150|G1 Z{z}|;TYPE:Wipe tower|G1 E1|G1 X{} E2|G1 E-1", 150 + length);
    let job = lines(&[START, &block(0.5, 40), &block(1.0, 40), &block(1.5, 40), END]);
    // The line that each block extrudes on, by its place in a file.
    let at = |place: u64| 15 + 6 * place..16 + 6 * place;
    let span = |original, written| Span { job: 0, original: at(original), written: at(written), by: Vec2::ZERO };
    let verdict = |blocks: &[String], spans, fillers, unused_tower| {
        let claim = Claim { spans, fillers, unused_tower, ..Claim::default() };
        Rewritten { job: job.clone(), text: lines(&[START, &blocks.join("|"), END]), claim }.verdict()
    };
    verdict(&[block(0.5, 40), block(1.0, 38)], vec![span(0, 0)], vec![span(1, 1)], vec![at(2)]).unwrap();
    let short_filler = verdict(&[block(0.5, 40), block(1.0, 9)], vec![span(0, 0)], vec![span(1, 1)], vec![at(2)]);
    let missing_layer = verdict(&[block(0.5, 40), block(1.5, 40)], vec![span(0, 0), span(2, 1)], vec![], vec![at(1)]);
    assert!(matches!((short_filler, missing_layer), (Err(Flaw::TowerFalls { .. }), Err(Flaw::TowerFalls { .. }))));
}
