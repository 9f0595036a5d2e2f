//! A stream of XML tags.

use std::io::{BufReader, Read};
use std::str::FromStr;

use quick_xml::XmlVersion;
use quick_xml::events::{BytesStart, Event};

use crate::model::ModelError;

/// No tag or text of a model comes near this length, and memory must not follow a damaged one.
const LONGEST: u64 = 1 << 25;

/// An opening tag. Names are compared without their prefixes.
pub struct Tag<'a>(BytesStart<'a>);

impl Tag<'_> {
    pub fn name(&self) -> &str {
        self.0.local_name().into_inner()
    }

    pub fn text(&self, name: &str) -> Option<String> {
        let mut attributes = self.0.attributes();
        let found =
            attributes.with_checks(false).flatten().find(|found| found.key.local_name().into_inner() == name)?;
        Some(found.normalized_value(XmlVersion::Implicit1_0).ok()?.into_owned())
    }

    /// The numbers in the attributes of these names.
    pub fn numbers<T: FromStr + Copy + Default, const N: usize>(&self, names: [&str; N]) -> Result<[T; N], ModelError> {
        let mut values = [None; N];
        for found in self.0.attributes().with_checks(false).flatten() {
            if let Some(index) = names.iter().position(|name| *name == found.key.into_inner()) {
                values[index] = found.value.trim().parse().ok();
            }
        }
        match values.iter().position(Option::is_none) {
            Some(index) => Err(ModelError::damaged(format!("a <{}> has no usable `{}`", self.name(), names[index]))),
            None => Ok(values.map(Option::unwrap_or_default)),
        }
    }
}

/// Calls `each` with every opening tag of a whole document.
pub fn each_tag(document: impl Read, mut each: impl FnMut(&Tag) -> Result<(), ModelError>) -> Result<(), ModelError> {
    let mut reader = quick_xml::Reader::from_reader(BufReader::new(document).take(LONGEST));
    let (mut buffer, mut depth) = (Vec::new(), 0_usize);
    loop {
        match reader.read_event_into(&mut buffer).map_err(ModelError::damaged)? {
            Event::Start(tag) if depth < 100 => {
                depth += 1;
                each(&Tag(tag))?;
            }
            Event::Start(_) => return Err(ModelError::damaged("its XML is nested too deep")),
            Event::Empty(tag) => each(&Tag(tag))?,
            Event::End(_) => depth = depth.saturating_sub(1),
            Event::Eof if depth == 0 => return Ok(()),
            Event::Eof => return Err(ModelError::damaged("its XML stops early")),
            _ => {}
        }
        buffer.clear();
        reader.get_mut().set_limit(LONGEST);
    }
}
