//! What the head would do if an object were cancelled.
//!
//! The firmware drops every move between a cancelled object's labels. The head stays where it was: at the label if
//! the object was cancelled beforehand, or anywhere in the object if it was cancelled while printing. A later move
//! in Z alone is made there, and the first move in X or Y goes straight to its target.

use seqguard_geometry::Vec3;

use super::field::Contact;
use super::guard::Guard;
use crate::machine::Move;
use crate::objects::ObjectId;
use crate::read::{LabelStyle, Marker};

/// Cancelling in mid-print is tried from the outermost points this near to the start of a label: the lowest are the
/// worst.
const LOW: f64 = 1.0;

/// A crash that cancelling `cancelled` would cause.
pub struct Hazard {
    pub cancelled: ObjectId,
    pub line: u64,
    pub part: usize,
    pub contact: Contact,
}

/// The moves between an opening label and its closing one.
struct Span {
    object: Option<ObjectId>,
    /// Where the head was at the label.
    start: Option<Vec3>,
    /// Every shadow is this object's own, so nothing happens to them until it closes.
    is_quiet: bool,
    /// Its leftmost, frontmost, rightmost and rearmost points, near its first layer.
    outermost: Option<[Vec3; 4]>,
}

/// Follows a shadow of the head for each object that could have been cancelled.
#[derive(Default)]
pub struct Cancelling {
    style: Option<LabelStyle>,
    span: Option<Span>,
    shadows: Vec<(ObjectId, Vec3)>,
    /// The first hazard of each object.
    pub hazards: Vec<Hazard>,
    /// Lines that are unsafe after a cancel, and lines of the travels that led there.
    pub fragile_lines: Vec<u64>,
}

impl Cancelling {
    pub fn marker(&mut self, marker: &Marker) {
        // Moonraker turns the slicers' comments into Klipper's labels, so every style can be cancelled.
        match *marker {
            Marker::Open { style, .. } if style.names_objects() && self.style.is_none_or(|own| style <= own) => {
                self.close();
                (self.style, self.span) =
                    (Some(style), Some(Span { object: None, start: None, is_quiet: false, outermost: None }));
            }
            Marker::Close(style) | Marker::Clock(style) if self.style == Some(style) => self.close(),
            _ => {}
        }
    }

    fn close(&mut self) {
        let Some(Span { object: Some(object), start, outermost, .. }) = self.span.take() else { return };
        // A shadow that is still apart from the head stays where it is.
        let start = start.filter(|_| self.shadows.iter().all(|(own, _)| *own != object));
        let stops = start.into_iter().chain(outermost.into_iter().flatten());
        self.shadows.extend(stops.map(|at| (object, at)));
        // Shadows pile up only where nothing sideways ever happens outside an object's labels.
        if self.shadows.len() > 40 {
            self.shadows.drain(5..10);
        }
    }

    /// Whether a move outside of [`Cancelling::extruded`] needs to be seen.
    #[inline]
    pub fn is_alert(&self) -> bool {
        self.span.as_ref().map_or(!self.shadows.is_empty(), |span| !span.is_quiet)
    }

    /// Takes an extrusion of `object`. `is_below_top`: something taller stands on the bed.
    #[inline]
    pub fn extruded(&mut self, object: ObjectId, at: Vec3, is_below_top: bool) {
        let Some(span) = &mut self.span else { return };
        span.object = span.object.or(Some(object));
        match &mut span.outermost {
            None => span.outermost = Some([at; 4]),
            Some([left, front, right, back]) if is_below_top && at.z < left.z + LOW => {
                *left = if at.x < left.x { at } else { *left };
                *front = if at.y < front.y { at } else { *front };
                *right = if at.x > right.x { at } else { *right };
                *back = if at.y > back.y { at } else { *back };
            }
            Some(_) => {}
        }
    }

    /// Follows a move with every shadow. `in_object` is the object whose label is open, if it has been seen before.
    pub fn moved(&mut self, step: &Move, line: u64, in_object: Option<ObjectId>, guard: &mut Guard) {
        let dropped = self.span.as_ref().and_then(|span| span.object.or(in_object));
        if let Some(span) = &mut self.span {
            span.start = span.start.or(Some(step.from));
            span.is_quiet = self.shadows.iter().all(|(cancelled, _)| dropped == Some(*cancelled));
        }
        if step.from == step.to {
            return;
        }
        let is_sideways = step.from.xy() != step.to.xy();
        self.shadows.retain_mut(|(cancelled, at)| {
            if dropped == Some(*cancelled) {
                return true;
            }
            let to = if is_sideways { step.to } else { at.xy().at_height(step.to.z) };
            let rises = !is_sideways && to.z >= at.z;
            if !rises && let Some((part, contact)) = guard.try_move(*at, to, Some(*cancelled)) {
                self.fragile_lines.extend((self.fragile_lines.last() != Some(&line)).then_some(line));
                if self.hazards.iter().all(|hazard| hazard.cancelled != *cancelled) {
                    self.hazards.push(Hazard { cancelled: *cancelled, line, part, contact });
                }
            }
            *at = to;
            !is_sideways
        });
    }
}
