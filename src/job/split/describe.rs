//! A split in the terms of the user's own files.

use seqguard_plan::split::{self, Note, Split};

use super::Laid;
use crate::job::arrange::Batch;
use crate::report::split::{Connector, Kit, Method, Piece, Step, Support};
use crate::report::words::counted;

pub fn kit(method: Method, split: &Split, batch: &Batch, Laid { mut bodies, plates, warnings }: Laid) -> Kit {
    let dowels = bodies.split_off(split.pieces.len());
    let model = |piece: &split::Piece| batch.copies[piece.model].path.to_string_lossy().into_owned();
    let pieces = (1..).zip(&split.pieces).zip(bodies).map(|((number, piece), printed)| Piece {
        number,
        model: model(piece),
        printed,
    });
    let connector = |(dowel, printed): (&split::Dowel, _)| Connector {
        joins: dowel.joins.map(|index| index + 1),
        diameter: dowel.diameter,
        length: dowel.length,
        printed,
    };
    let step = |split::Step { onto, added, direction }: &split::Step| Step {
        add: added.clone().map(|index| index + 1).collect(),
        onto: onto.clone().map(|index| index + 1).collect(),
        direction: [direction.x, direction.y, direction.z].map(|part| part + 0.0),
    };
    let notes = split.notes.iter().map(|(model, note)| format!("{}: {}", batch.copies[*model].label(), sentence(note)));
    Kit {
        method,
        pieces: pieces.collect(),
        connectors: split.dowels.iter().zip(dowels).map(connector).collect(),
        assembly: split.steps.iter().map(step).collect(),
        plates,
        support: Support { before: split.support_before.round() + 0.0, after: split.support_after.round() + 0.0 },
        warnings: batch.warnings.iter().cloned().chain(notes).chain(warnings).collect(),
    }
}

fn sentence(note: &Note) -> String {
    match *note {
        Note::Holes(count) => format!("its mesh was repaired by closing {}", counted(count, "hole")),
        Note::Flipped(count) => format!("its mesh was repaired by turning {} round", counted(count, "flipped face")),
        Note::InsideOut => "a body that was inside out was repaired".to_owned(),
        Note::Sheets => {
            "some of its surfaces were wide open, and any flat ones are left out: look at the pieces".to_owned()
        }
        Note::Specks(count) => format!("what is loose and under 2 mm is left out: {}", counted(count, "speck")),
        Note::United => "surfaces that pass through each other were united".to_owned(),
        Note::Caught => "some of its bodies are caught in each other, and may not go together if they are printed \
            apart. If it is meant to be printed in place, use `seqguard arrange`"
            .to_owned(),
        Note::NoDowel([one, other]) => {
            format!("the seam between pieces {} and {} has no room for a dowel: line it up by eye", one + 1, other + 1)
        }
        Note::NoNumber(piece) => format!("piece {} has no room for its number: mark it yourself", piece + 1),
        Note::NoFace(piece) => format!("piece {} has no flat face to lie on: print it with supports", piece + 1),
    }
}
