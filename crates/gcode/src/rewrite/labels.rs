//! The object labels that are open at a line, as the lines that open and close them.

use crate::read::{LabelStyle, Marker, after};

/// One open label.
#[derive(Clone, Debug, PartialEq)]
pub struct Label {
    style: LabelStyle,
    /// The job's own lines.
    pub opening: Vec<Vec<u8>>,
    pub closing: Vec<Vec<u8>>,
}

/// The open labels, outermost first.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Labels {
    pub open: Vec<Label>,
    /// ideaMaker names an object on the line before it opens it.
    heading: Option<Vec<u8>>,
}

impl Labels {
    /// Labels for an object that seqguard places itself. `name` must be a plain word.
    pub fn own(name: &str, index: usize, for_klipper: bool) -> Self {
        let label = |style, opening: String, closing: String| Label {
            style,
            opening: vec![opening.into()],
            closing: vec![closing.into()],
        };
        let id = format!("{name} id:{index} copy 0");
        let comment =
            label(LabelStyle::Comment, format!("; printing object {id}"), format!("; stop printing object {id}"));
        let klipper = label(
            LabelStyle::Klipper,
            format!("EXCLUDE_OBJECT_START NAME={name}"),
            format!("EXCLUDE_OBJECT_END NAME={name}"),
        );
        Self { open: std::iter::once(comment).chain(for_klipper.then_some(klipper)).collect(), heading: None }
    }

    /// Takes in a marker and the line that made it.
    pub fn apply(&mut self, marker: &Marker, line: &[u8]) {
        match marker {
            Marker::Open(style, label) => {
                self.open.retain(|open| open.style != *style);
                let opening = self.heading.take().into_iter().chain([line.to_vec()]).collect();
                self.open.push(Label { style: *style, opening, closing: closing(*style, label, line) });
            }
            Marker::Close(style) => self.open.retain(|open| open.style != *style),
            Marker::Name(LabelStyle::IdeaMaker, _) => self.heading = Some(line.to_vec()),
            Marker::Name(style, _) => {
                let named = self.open.iter_mut().filter(|open| open.style == *style && open.opening.len() == 1);
                named.for_each(|open| open.opening.push(line.to_vec()));
            }
            _ => {}
        }
    }
}

fn closing(style: LabelStyle, label: &[u8], line: &[u8]) -> Vec<Vec<u8>> {
    let with = |start: &str, rest: &[u8]| vec![[start.as_bytes(), rest].concat()];
    match style {
        LabelStyle::Klipper => match after(line.trim_ascii(), "EXCLUDE_OBJECT_START") {
            Some(name) => with("EXCLUDE_OBJECT_END ", name),
            None => with("EXCLUDE_OBJECT_END", b""),
        },
        LabelStyle::M486 => with("M486 S-1", b""),
        LabelStyle::Bambu => with("; stop printing object, unique label id: ", label),
        // An empty name leaves two spaces, and the closing label must match the opening one.
        LabelStyle::Comment => {
            with("; stop printing object ", line.strip_prefix(b"; printing object ").unwrap_or(label))
        }
        LabelStyle::Mesh => with(";MESH:NONMESH", b""),
        LabelStyle::IdeaMaker => vec![b";PRINTING: NON-OBJECT".to_vec(), b";PRINTING_ID: -1".to_vec()],
        LabelStyle::Process => Vec::new(),
        LabelStyle::M624 => with("M625", b""),
        LabelStyle::Init => with("; INIT stop printing object ", label),
    }
}
