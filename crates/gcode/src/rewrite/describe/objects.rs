//! Where each object of a job has gone, for the lines that list them.

use seqguard_geometry::Rect;

use crate::read::LabelStyle;
use crate::read::dialect::{self, ObjectFinder, Whereabouts};
use crate::rewrite::itinerary::Itinerary;

/// An object of the job that the start code comes from.
struct Entry {
    labels: Vec<(LabelStyle, String)>,
    /// Around its walls, brim and supports, where it was.
    bounds: Rect,
    whereabouts: Whereabouts,
}

pub struct ObjectList(Vec<Entry>);

impl ObjectList {
    pub fn new(itinerary: &Itinerary) -> Self {
        let groups = itinerary.placed().next().map_or(&[][..], |(placed, _)| &placed.job.groups);
        let whereabouts = |group: usize| {
            let found = itinerary.placed().find(|(placed, _)| placed.group == group);
            found.map_or(Whereabouts::Gone, |(placed, _)| Whereabouts::MovedBy(placed.by))
        };
        let entries = groups.iter().enumerate().map(|(index, group)| Entry {
            labels: group.labels.clone(),
            bounds: group.outline.bounds(),
            whereabouts: whereabouts(index),
        });
        Self(entries.collect())
    }
}

impl ObjectFinder for ObjectList {
    fn labelled(&self, style: LabelStyle, id: &str) -> Option<Whereabouts> {
        let is_it = |(own, text): &(LabelStyle, String)| *own == style && text.to_uppercase() == id.to_uppercase();
        let mut found = self.0.iter().filter(|entry| entry.labels.iter().any(is_it)).map(|entry| entry.whereabouts);
        // Where objects share a label, one that is on this plate speaks for it.
        found.clone().find(|whereabouts| *whereabouts != Whereabouts::Gone).or(found.next())
    }

    fn within(&self, bounds: Rect) -> Option<Whereabouts> {
        let misfit =
            |entry: &Entry| (entry.bounds.min - bounds.min).length() + (entry.bounds.max - bounds.max).length();
        let overlapping = self.0.iter().filter(|entry| entry.bounds.overlaps(bounds));
        overlapping.min_by(|a, b| misfit(a).total_cmp(&misfit(b))).map(|entry| entry.whereabouts)
    }
}

/// The lines that tell Klipper of the objects that have labels of our own.
pub fn definitions(itinerary: &Itinerary) -> Vec<String> {
    let mut labels = itinerary.objects.iter().filter_map(|stop| stop.labels.as_ref());
    if !labels.any(|labels| labels.get(LabelStyle::Klipper).is_some()) {
        return Vec::new();
    }
    let named = itinerary.placed().filter_map(|(placed, outline)| Some((placed.rename.as_ref()?, outline)));
    named.map(|(name, outline)| dialect::definition(name, &outline)).collect()
}
