//! The slicers' dialects. Each file reads the lines that describe a job in one dialect, and writes them.
//!
//! A job is never put down to one slicer: users' own G-code and post-processors mix the dialects, so all apply.

mod bambu;
mod cura;
mod ideamaker;
mod klipper;
mod marlin;
mod prusa;
mod simplify3d;

use std::sync::LazyLock;

use seqguard_geometry::{Rect, Vec2};

pub use self::cura::least_layer_seconds_in_profile;
pub use self::klipper::definition;
pub use self::prusa::naming_feature;
pub use self::simplify3d::is_signature as is_simplify3d_signature;
use super::words::Words;
use super::{Label, LabelStyle, Labels, Marker, Name, Stated, after};
use crate::edit::Edit;

static DIALECTS: [&Dialect; 7] = [
    &bambu::DIALECT,
    &cura::DIALECT,
    &ideamaker::DIALECT,
    &klipper::DIALECT,
    &marlin::DIALECT,
    &prusa::DIALECT,
    &simplify3d::DIALECT,
];

/// How one family of slicers, or one firmware, describes a job.
struct Dialect {
    /// Comments by their opening words, in any case. Where several fit, the longest counts.
    comments: &'static [(&'static str, Comment)],
    /// Reads a command that labels objects: its name, its numbers and its text.
    read_command: for<'a> fn(Name, &Words, &'a [u8]) -> Option<Marker<'a>>,
    /// The lines that close a label, if it is of this dialect.
    close: fn(&Label) -> Option<Vec<Vec<u8>>>,
    /// Brings a line of the job's list of objects up to date, if it is one of this dialect.
    relist: fn(&[u8], &mut Relisting) -> Option<Edit>,
    /// The lines that state a figure of the whole job, by their exact opening.
    figures: &'static [(&'static str, Figure)],
}

impl Dialect {
    const NONE: Self =
        Self { comments: &[], read_command: |_, _, _| None, close: |_| None, relist: |_, _| None, figures: &[] };
}

/// What a comment means, given its opening words.
enum Comment {
    /// This, whatever follows.
    Starts(Marker<'static>),
    /// This, if nothing follows. Settings such as `; layer_change_gcode = ` begin like these.
    Exactly(Marker<'static>),
    /// What this makes of the rest.
    With(for<'a> fn(&'a [u8]) -> Option<Marker<'a>>),
}

/// What the numbers of a line are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Figure {
    /// The layers of the job.
    Layers,
    /// The layers of the object that begins.
    ObjectLayers,
    /// The present layer, then the layers of the job.
    LayerOfLayers,
    /// The job's time in seconds.
    Seconds,
    /// Its time as "1h 2m 3s".
    Duration,
    SecondsElapsed,
    SecondsRemaining,
    /// Filament, in any unit.
    Filament,
    /// The print area, number by number. `None` is a number that stays.
    Area(&'static [Option<Extent>]),
}

/// One measure of the box around all objects.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Extent {
    Left,
    Front,
    Right,
    Back,
    Top,
    CenterX,
    CenterY,
    CenterZ,
    Width,
    Depth,
}

/// Where an object of the job has gone.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Whereabouts {
    MovedBy(Vec2),
    /// It is on another plate.
    Gone,
}

/// Finds the objects that a job's lists speak of.
pub trait ObjectFinder {
    fn labelled(&self, style: LabelStyle, id: &str) -> Option<Whereabouts>;
    /// The object that stood within these bounds.
    fn within(&self, bounds: Rect) -> Option<Whereabouts>;
}

/// A pass over the lines that list a job's objects.
pub struct Relisting {
    objects: Box<dyn ObjectFinder>,
    /// The objects have labels of our own, so the job's lists are of no use.
    is_renamed: bool,
    /// The entry that is being read runs over several lines, and is dropped.
    drops_entry: bool,
}

impl Relisting {
    pub fn new(objects: Box<dyn ObjectFinder>, is_renamed: bool) -> Self {
        Self { objects, is_renamed, drops_entry: false }
    }

    pub fn review(&mut self, line: &[u8]) -> Edit {
        match DIALECTS.iter().find_map(|dialect| (dialect.relist)(line, self)) {
            Some(_) if self.is_renamed => Edit::Drop,
            edit => edit.unwrap_or(Edit::Keep),
        }
    }
}

/// The edit to a line about one object. `shifted` writes the line for an object that has moved.
fn follow(whereabouts: Option<Whereabouts>, shifted: impl FnOnce(Vec2) -> String) -> Edit {
    match whereabouts {
        Some(Whereabouts::Gone) => Edit::Drop,
        Some(Whereabouts::MovedBy(by)) if by != Vec2::ZERO => Edit::Replace(shifted(by)),
        _ => Edit::Keep,
    }
}

/// Reads the text after a line's opening semicolon.
pub fn read_comment(comment: &[u8]) -> Option<Marker<'_>> {
    type Rules = Vec<&'static (&'static str, Comment)>;
    static BY_INITIAL: LazyLock<[Rules; 32]> = LazyLock::new(|| {
        let mut rules: Rules = DIALECTS.iter().flat_map(|dialect| dialect.comments).collect();
        rules.sort_by_key(|(words, _)| std::cmp::Reverse(words.len()));
        std::array::from_fn(|slot| rules.iter().copied().filter(|rule| slot_of(rule.0.as_bytes()) == slot).collect())
    });
    fn slot_of(text: &[u8]) -> usize {
        text.first().map_or(0, |initial| usize::from(initial & 31))
    }

    let text = comment.trim_ascii();
    BY_INITIAL[slot_of(text)].iter().find_map(|(words, meaning)| match (meaning, after(text, words)?) {
        (Comment::Starts(marker), _) | (Comment::Exactly(marker), []) => Some(marker.clone()),
        (Comment::Exactly(_), _) => None,
        (Comment::With(read), rest) => read(rest),
    })
}

/// Reads a command that labels objects.
pub fn read_command<'a>(name: Name, words: &Words, rest: &'a [u8]) -> Option<Marker<'a>> {
    DIALECTS.iter().find_map(|dialect| (dialect.read_command)(name, words, rest))
}

/// The lines that close a label.
pub fn closing(label: &Label) -> Vec<Vec<u8>> {
    DIALECTS.iter().find_map(|dialect| (dialect.close)(label)).unwrap_or_default()
}

/// Labels for an object that seqguard places itself. `name` must be a plain word.
pub fn own_labels(name: &str, index: usize, for_klipper: bool) -> Labels {
    let klipper = for_klipper.then(|| klipper::label(name));
    Labels::new(std::iter::once(prusa::label(name, index)).chain(klipper).collect())
}

/// The figure that a line states, and the opening that its numbers follow.
pub fn figure(line: &str) -> Option<(&'static str, Figure)> {
    let mut figures = DIALECTS.iter().flat_map(|dialect| dialect.figures);
    figures.find(|(opening, _)| line.starts_with(opening)).copied()
}

/// The name that the slicer shows, from the id of a label.
pub fn shown_name(id: &str) -> &str {
    prusa::without_copy_number(id).unwrap_or(id).trim_end()
}

/// The setting that says "layer by layer", changed to say "one object after another".
pub fn as_sequential(line: &str) -> Option<&'static str> {
    [prusa::SEQUENCE, bambu::SEQUENCE].into_iter().find(|(by_layer, _)| line == *by_layer).map(|(_, line)| line)
}

/// The numbers of a setting that has one for each filament or each axis.
fn numbers(list: &[u8]) -> impl Iterator<Item = f64> {
    let items = std::str::from_utf8(list).unwrap_or_default().split([',', ';', 'x']);
    items.filter_map(|item| item.trim().parse::<f64>().ok()).filter(|number| number.is_finite())
}

fn least_layer_seconds(list: &[u8]) -> Option<Marker<'_>> {
    numbers(list).reduce(f64::max).map(|seconds| Marker::Stated(Stated::LeastLayerSeconds(seconds)))
}

fn nozzle_diameter(list: &[u8]) -> Option<Marker<'_>> {
    numbers(list).reduce(f64::max).map(|diameter| Marker::Stated(Stated::NozzleDiameter(diameter)))
}

fn starts_with_number(text: &[u8]) -> bool {
    matches!(text.first(), Some(b'0'..=b'9' | b'-'))
}

fn one_line(start: &str, rest: &[u8]) -> Option<Vec<Vec<u8>>> {
    Some(vec![[start.as_bytes(), rest].concat()])
}
