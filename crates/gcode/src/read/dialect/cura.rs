//! Cura, and Creality Print's engine, which is made from it.

use super::Comment::{Starts, With};
use super::Extent::{Back, Front, Left, Right, Top};
use super::{Dialect, Figure, nozzle_diameter, numbers, one_line, starts_with_number};
use crate::read::{Label, LabelStyle, Marker, Stated, number_length};

pub(super) static DIALECT: Dialect = Dialect {
    comments: &[
        ("Generated with Cura", Starts(Marker::Header)),
        ("Creality Print GCode", Starts(Marker::Header)),
        ("End of Gcode", Starts(Marker::Footer)),
        ("SETTING_3 ", With(|part| Some(Marker::Stated(Stated::CuraProfile(part))))),
        ("EXTRUDER_TRAIN.0.NOZZLE.DIAMETER:", With(nozzle_diameter)),
        ("LAYER:", With(numbered_layer)),
        ("LAYER_COUNT:", With(numbered_layer)),
        ("MESH:", With(|id| Some(Marker::open(LabelStyle::Mesh, id)))),
        ("MESH:NONMESH", Starts(Marker::Close(LabelStyle::Mesh))),
        ("TIME_ELAPSED", Starts(Marker::Clock(LabelStyle::Mesh))),
    ],
    close,
    figures: &[
        (";LAYER_COUNT:", Figure::ObjectLayers),
        (";TIME:", Figure::Seconds),
        (";PRINT.TIME:", Figure::Seconds),
        (";TIME_ELAPSED:", Figure::SecondsElapsed),
        (";Filament used:", Figure::Filament),
        (";Filament Weight:", Figure::Filament),
        (";Filament Length:", Figure::Filament),
        (";MINX:", Figure::Area(&[Some(Left)])),
        (";MINY:", Figure::Area(&[Some(Front)])),
        (";MAXX:", Figure::Area(&[Some(Right)])),
        (";MAXY:", Figure::Area(&[Some(Back)])),
        (";MAXZ:", Figure::Area(&[Some(Top)])),
        (";PRINT.SIZE.MIN.X:", Figure::Area(&[Some(Left)])),
        (";PRINT.SIZE.MIN.Y:", Figure::Area(&[Some(Front)])),
        (";PRINT.SIZE.MAX.X:", Figure::Area(&[Some(Right)])),
        (";PRINT.SIZE.MAX.Y:", Figure::Area(&[Some(Back)])),
        (";PRINT.SIZE.MAX.Z:", Figure::Area(&[Some(Top)])),
    ],
    ..Dialect::NONE
};

/// From the lines of the profile, joined. It holds only the settings that the user has changed.
pub fn least_layer_seconds_in_profile(profile: &[u8]) -> Option<f64> {
    const KEY: &[u8] = b"cool_min_layer_time=";
    let text: Vec<u8> = profile.iter().copied().filter(|byte| *byte != b' ').collect();
    let values = memchr::memmem::find_iter(&text, KEY).map(|at| &text[at + KEY.len()..]);
    values.flat_map(|rest| numbers(&rest[..number_length(rest)])).reduce(f64::max)
}

fn numbered_layer(number: &[u8]) -> Option<Marker<'_>> {
    starts_with_number(number).then_some(Marker::Layer)
}

fn close(label: &Label) -> Option<Vec<Vec<u8>>> {
    one_line(";MESH:NONMESH", b"").filter(|_| label.style == LabelStyle::Mesh)
}
