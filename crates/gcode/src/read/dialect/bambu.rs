//! Bambu Studio, and the header and settings that OrcaSlicer has from it.

use seqguard_geometry::Vec2;

use super::Comment::{Exactly, Starts, With};
use super::{Dialect, Extent, Figure, least_layer_seconds, numbers, one_line};
use crate::read::words::Words;
use crate::read::{Feature, Label, LabelStyle, Marker, Name, Stated};

pub(super) static DIALECT: Dialect = Dialect {
    comments: &[
        ("BambuStudio ", Starts(Marker::Header)),
        ("HEADER_BLOCK_START", Starts(Marker::Header)),
        ("EXECUTABLE_BLOCK_END", Starts(Marker::Footer)),
        ("slow_down_layer_time =", With(least_layer_seconds)),
        ("bed_mesh_min =", With(|pair| Some(Marker::Stated(Stated::MeshMin(mesh_corner(pair)?))))),
        ("bed_mesh_max =", With(|pair| Some(Marker::Stated(Stated::MeshMax(mesh_corner(pair)?))))),
        ("CHANGE_LAYER", Exactly(Marker::Layer)),
        ("FEATURE:", With(|name| Some(Marker::Feature(Feature::named(name))))),
        ("start printing object, unique label id:", With(|id| Some(Marker::open(LabelStyle::Bambu, id)))),
        ("stop printing object, unique label id", Starts(Marker::Close(LabelStyle::Bambu))),
    ],
    read_command,
    close,
    figures: &[
        ("; total layer number:", Figure::Layers),
        ("; layer num/total_layer_count:", Figure::LayerOfLayers),
        ("; model printing time:", Figure::Duration),
        ("; total filament length [mm] :", Figure::Filament),
        ("; total filament volume [cm^3] :", Figure::Filament),
        ("; total filament weight [g] :", Figure::Filament),
        ("; max_z_height:", Figure::Area(&[Some(Extent::Top)])),
    ],
    ..Dialect::NONE
};

pub(super) const SEQUENCE: (&str, &str) = ("; print_sequence = by layer", "; print_sequence = by object");

/// OrcaSlicer writes 99999 for a limit that has not been set.
fn mesh_corner(pair: &[u8]) -> Option<Vec2> {
    let mut lengths = numbers(pair).filter(|length| length.abs() < 9999.0);
    Some(Vec2::new(lengths.next()?, lengths.next()?))
}

fn read_command<'a>(name: Name, _: &Words, rest: &'a [u8]) -> Option<Marker<'a>> {
    match name {
        Name::Code { letter: b'M', main: 624, .. } => Some(Marker::open(LabelStyle::M624, rest)),
        Name::Code { letter: b'M', main: 625, .. } => Some(Marker::Close(LabelStyle::M624)),
        _ => None,
    }
}

fn close(label: &Label) -> Option<Vec<Vec<u8>>> {
    match label.style {
        LabelStyle::Bambu => one_line("; stop printing object, unique label id: ", &label.id),
        LabelStyle::M624 => one_line("M625", b""),
        _ => None,
    }
}
