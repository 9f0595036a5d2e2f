//! The object labels that are open at a line of a job.

use super::{LabelStyle, Marker};
use crate::text::decode_text;

/// Ids and names are cut to this many bytes and characters.
const LONGEST: usize = 1000;

/// One open label.
#[derive(Clone, Debug, PartialEq)]
pub struct Label {
    pub style: LabelStyle,
    /// What tells it from the other labels of its style.
    pub id: Vec<u8>,
    /// The name, where the job gives one apart from the id.
    pub name: Option<String>,
    /// The job's own lines that open it.
    pub opening: Vec<Vec<u8>>,
}

/// The open labels, outermost first.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Labels {
    pub open: Vec<Label>,
    /// A name for the next label, and its line.
    heading: Option<(String, Vec<u8>)>,
}

impl Labels {
    pub fn new(open: Vec<Label>) -> Self {
        Self { open, heading: None }
    }

    pub fn get(&self, style: LabelStyle) -> Option<&Label> {
        self.open.iter().find(|label| label.style == style)
    }

    /// The labels that name objects, the surest style first.
    pub fn naming(&self) -> Vec<&Label> {
        let mut naming: Vec<&Label> = self.open.iter().filter(|label| label.style.names_objects()).collect();
        naming.sort_by_key(|label| label.style);
        naming
    }

    /// Whether [`Labels::apply`] has a use for this marker.
    pub fn concern(marker: &Marker) -> bool {
        use Marker::{Clock, Close, Heading, Name, Open};
        matches!(marker, Open { .. } | Close(_) | Clock(_) | Name(..) | Heading(_))
    }

    /// Takes in a marker and the line that made it.
    pub fn apply(&mut self, marker: &Marker, line: &[u8]) {
        match marker {
            Marker::Open { style, id, name } => {
                self.open.retain(|label| label.style != *style);
                let (heading, heading_line) = self.heading.take().unzip();
                self.open.push(Label {
                    style: *style,
                    id: id[..id.len().min(LONGEST)].to_vec(),
                    name: name.map(plain_name).or(heading),
                    opening: heading_line.into_iter().chain([line.to_vec()]).collect(),
                });
            }
            Marker::Close(style) | Marker::Clock(style) => self.open.retain(|label| label.style != *style),
            Marker::Heading(name) => self.heading = Some((plain_name(name), line.to_vec())),
            Marker::Name(style, name) => {
                if let Some(label) = self.open.iter_mut().find(|label| label.style == *style) {
                    label.name = Some(plain_name(name));
                    label.opening.truncate(1);
                    label.opening.push(line.to_vec());
                }
            }
            _ => {}
        }
    }
}

fn plain_name(name: &[u8]) -> String {
    decode_text(name).trim_matches('"').chars().take(LONGEST).collect()
}
