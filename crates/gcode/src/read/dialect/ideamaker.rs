//! ideaMaker. It has Cura's layer comments.

use super::Comment::{Starts, With};
use super::Extent::{Back, Front, Left, Right, Top};
use super::{Dialect, Figure};
use crate::read::{Label, LabelStyle, Marker};

pub(super) static DIALECT: Dialect = Dialect {
    comments: &[
        ("Sliced by ideaMaker", Starts(Marker::Header)),
        ("PRINTING:", With(|name| Some(Marker::Heading(name)))),
        ("PRINTING_ID:", With(|id| Some(Marker::open(LabelStyle::IdeaMaker, id)))),
        ("PRINTING_ID: -1", Starts(Marker::Close(LabelStyle::IdeaMaker))),
    ],
    close,
    figures: &[
        (";Print Time:", Figure::Seconds),
        (";PRINTING_TIME:", Figure::SecondsElapsed),
        (";REMAINING_TIME:", Figure::SecondsRemaining),
        (";Bounding Box:", Figure::Area(&[Some(Left), Some(Right), Some(Front), Some(Back), None, Some(Top)])),
    ],
    ..Dialect::NONE
};

fn close(label: &Label) -> Option<Vec<Vec<u8>>> {
    let lines = || vec![b";PRINTING: NON-OBJECT".to_vec(), b";PRINTING_ID: -1".to_vec()];
    (label.style == LabelStyle::IdeaMaker).then(lines)
}
