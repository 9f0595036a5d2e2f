//! Runs a job once more, to draw it or to list its moves.

use std::io::{BufWriter, Write};
use std::path::Path;

use seqguard_gcode::trace::{TracedMove, trace};
use seqguard_gcode::{Findings, JobError, Setup, Verdict, check_file};
use seqguard_geometry::Printer;

use super::drafts::OutputError;
use super::fix::Mended;
use crate::files::{self, Draft};
use crate::report::fix::{Mend, Obstacle, Refusal};
use crate::report::page::{Page, Scene, Sketcher, Tone};
use crate::report::plate::Plan;
use crate::report::words::counted;
use crate::report::{self};

fn scene(title: String, job: &Path, setup: Setup, findings: &Findings) -> Result<Scene, JobError> {
    let mut sketcher = Sketcher::default();
    let objects =
        trace(job, setup.with_slicer_offsets(&findings.slicer_offsets), findings.firmware, |step| sketcher.add(step))?;
    Ok(sketcher.finish(title, &objects, findings, setup.printer))
}

fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into_owned()
}

fn publish(page: &Page, printer: &Printer, out: &Path) -> Result<(), OutputError> {
    files::write_whole(out, page.html(printer).as_bytes())
        .map_err(|source| OutputError::Write { path: out.to_owned(), source })
}

/// Writes the page of a check.
pub fn check_page(job: &Path, setup: Setup, findings: &Findings, out: &Path) -> Result<(), OutputError> {
    let (tone, headline, lead) = match findings.verdict() {
        Verdict::Safe => (Tone::Good, "Safe", Some("The head stays clear of everything that it prints.".to_owned())),
        Verdict::Unknown => (Tone::Unsure, "Cannot tell", None),
        Verdict::Collides => (Tone::Bad, "Collides", report::check::reason(findings, setup.printer)),
    };
    let paragraphs = lead.into_iter().chain(report::check::warnings(findings)).collect();
    let scenes = vec![scene(counted(findings.objects.len(), "object"), job, setup, findings)?];
    let page = Page { title: name_of(job), tone, headline: headline.to_owned(), paragraphs, scenes, moves: None };
    publish(&page, setup.printer, out)
}

/// Writes the page of a mend: the job before it, and each file after it.
pub fn fix_page(job: &Path, setup: Setup, outcome: &Result<Mended, Refusal>, out: &Path) -> Result<(), OutputError> {
    let draw = |title: String, path: &Path| scene(title, path, setup, &check_file(path, setup)?);
    let mut scenes = vec![draw(format!("Before: {}", name_of(job)), job)?];
    let (tone, headline, paragraphs) = match outcome {
        Ok(mended) if mended.mend == Mend::None => (Tone::Good, "Safe as it is", mended.warnings.clone()),
        Ok(mended) => {
            for output in &mended.outputs {
                scenes.push(draw(format!("After: {}", name_of(output)), output)?);
            }
            (
                Tone::Good,
                "Mended",
                std::iter::once(format!("seqguard {}.", mended.summary))
                    .chain(mended.gains.map(|gains| gains.sentence()))
                    .chain(mended.warnings.iter().cloned())
                    .collect(),
            )
        }
        Err(refusal) => (
            if refusal.obstacle == Obstacle::Unknown { Tone::Unsure } else { Tone::Bad },
            "Not mended",
            vec![refusal.reason.clone()],
        ),
    };
    let moves = outcome.as_ref().ok().and_then(|mended| mended.report().changes).map(|changes| changes.objects);
    let page = Page { title: name_of(job), tone, headline: headline.to_owned(), paragraphs, scenes, moves };
    publish(&page, setup.printer, out)
}

/// Writes the page of an arrangement.
pub fn plan_page(plan: &Plan, printer: &Printer, out: &Path) -> Result<(), OutputError> {
    let scenes = plan.plates.iter().enumerate().map(|(index, plate)| {
        let (title, objects) = (format!("Plate {}", index + 1), plate.objects.iter());
        if plan.by_layer {
            let nested = objects.filter_map(|it| Some((it.name.as_str(), it.outline.as_ref()?, it.stack.height)));
            Scene::of_nest(title, nested)
        } else {
            Scene::of_plate(title, objects.map(|object| (object.name.as_str(), &object.stack)))
        }
    });
    let summary = plan.production.iter().map(|production| production.summary.clone());
    let paragraphs = summary.chain(plan.oriented.iter().map(ToString::to_string)).chain(plan.warnings.clone());
    let page = Page {
        title: counted(plan.plates.iter().map(|plate| plate.objects.len()).sum(), "object"),
        tone: Tone::Good,
        headline: format!("Arranged on {}", counted(plan.plates.len(), "plate")),
        paragraphs: paragraphs.collect(),
        scenes: scenes.collect(),
        moves: None,
    };
    publish(&page, printer, out)
}

/// Writes where each move ends, in machine coordinates, as CSV.
pub fn move_list(job: &Path, setup: Setup, findings: &Findings, out: &Path) -> Result<(), OutputError> {
    let failed = |source| OutputError::Write { path: out.to_owned(), source };
    let draft = Draft::beside(out).map_err(failed)?;
    let mut writer = BufWriter::new(draft.file());
    let mut outcome = writeln!(writer, "line,x,y,z,filament");
    trace(
        job,
        setup.with_slicer_offsets(&findings.slicer_offsets),
        findings.firmware,
        |&TracedMove { line, from, to, fed, .. }| {
            if outcome.is_ok() && (from != to || fed != 0.0) {
                outcome = writeln!(writer, "{line},{:.4},{:.4},{:.4},{fed:.5}", to.x, to.y, to.z);
            }
        },
    )?;
    outcome.and_then(|()| writer.flush()).map_err(failed)?;
    drop(writer);
    draft.publish(out).map_err(failed)
}
