//! A plate from above: the objects and, if they are printed in turn, their order and the head's reach around each.

use std::fmt::Write;

use quick_xml::escape::escape;
use seqguard_geometry::{Convex, Polygon, Printer, Vec2};

use super::{PlacedModel, Plate};

const STYLE: &str = "text{font-family:sans-serif;fill:#1c2430}\
    .bed{fill:#f1f3f5;stroke:#868e96;stroke-width:.5}\
    .notch{fill:#fff}.keep-out{fill:#adb5bd}\
    .reach{fill-opacity:.04;stroke-opacity:.55;stroke-width:.3;stroke-dasharray:1.5 1;pointer-events:none}\
    .body{fill-opacity:.55;stroke-width:.4}.top{fill-opacity:.45;stroke:none}\
    .turn{font-weight:bold;text-anchor:middle;dominant-baseline:central;stroke:#fff;stroke-width:1;paint-order:stroke}\
    .object:hover .reach{fill-opacity:.2}";

const KEY: &str = "Dashed: the reach of the parts that hang lower than an earlier object. Darker: higher up.";

/// The SVG document of a plate. Its unit is the millimetre, and the bed's +Y is up.
pub fn svg(plate: &Plate, title: &str, printer: &Printer) -> String {
    let bed = printer.bed.bounds();
    let line = bed.size().x.max(bed.size().y) / 32.0;
    let (left, top) = (bed.min.x - line, -bed.max.y - 2.5 * line);
    let width = bed.size().x.max(28.0 * line) + 2.0 * line;
    let nested = plate.objects.iter().all(|object| object.outline.is_some()).then(|| plate.by_model());
    let rows = nested.as_ref().map_or(plate.objects.len(), Vec::len);
    let height = bed.size().y + (rows as f64 + 6.0) * line;
    let view_box = format!("{left:.2} {top:.2} {width:.2} {height:.2}");
    let mut out = String::new();
    let _ = writeln!(
        out,
        r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="{view_box}" font-size="{:.2}">
<title>{title}</title><style>{STYLE}</style>
<rect x="{left:.2}" y="{top:.2}" width="{width:.2}" height="{height:.2}" fill="#fff"/>
<clipPath id="bed">{}</clipPath>
<text x="{:.2}" y="{:.2}" font-weight="bold">{title}</text>"##,
        0.7 * line,
        polygon(&printer.bed.outline, "bed"),
        bed.min.x,
        -bed.max.y - line,
        title = escape(title),
    );
    out += &polygon(&printer.bed.outline, "bed");
    out.extend(printer.bed.notches.iter().map(|notch| polygon(notch, "notch")));
    out.extend(printer.keep_out.iter().map(|area| polygon(area, "keep-out")));
    let legend = |row: usize| Vec2::new(bed.min.x, -bed.min.y + (row as f64 + 1.5) * line);
    if let Some(models) = nested {
        out.extend(models.iter().enumerate().map(|(row, copies)| model(copies, &color(row), legend(row), line)));
        return out + "</svg>\n";
    }
    for index in 0..plate.objects.len() {
        out += &object(&plate.objects[..index], &plate.objects[index], printer, legend(index), line);
    }
    let note = legend(plate.objects.len());
    let _ = writeln!(
        out,
        r#"<text x="{:.2}" y="{:.2}" font-size="{:.2}">{KEY}</text>
</svg>"#,
        note.x,
        note.y + 0.3 * line,
        0.55 * line
    );
    out
}

/// An object with its reach, its number, and its line of the legend.
fn object(earlier: &[PlacedModel], object: &PlacedModel, printer: &Printer, legend: Vec2, line: f64) -> String {
    let PlacedModel { stack, name, .. } = object;
    let (turn, name) = (earlier.len() + 1, escape(name));
    let color = color(earlier.len());
    let tallest = earlier.iter().map(|other| other.stack.height).fold(0.0, f64::max);
    let reach: String = (printer.parts.iter().filter(|part| part.clearance < tallest))
        .map(|part| polygon(&stack.footprint.minkowski_sum(&part.reach), "reach"))
        .collect();
    let top = stack.levels.iter().rfind(|(_, outline)| !outline.is_empty()).map(|(_, outline)| polygon(outline, "top"));
    let center = stack.footprint.bounds().center();
    format!(
        r#"<g class="object" fill="{color}" stroke="{color}"><title>{turn}. {name}</title>
<g clip-path="url(#bed)">{reach}</g>{}{}
<text class="turn" x="{:.2}" y="{:.2}" font-size="{line:.2}">{turn}</text>
{}</g>
"#,
        polygon(&stack.footprint, "body"),
        top.unwrap_or_default(),
        center.x,
        -center.y,
        legend_entry(&format!("{turn}. {name}, {:.1} mm tall", stack.height), legend, line),
    )
}

/// The nested copies of one model, and their line of the legend.
fn model(copies: &[&PlacedModel], color: &str, legend: Vec2, line: f64) -> String {
    let (name, height) = (escape(&copies[0].name), copies[0].stack.height);
    let bodies: String = copies.iter().filter_map(|copy| copy.outline.as_ref()).map(body).collect();
    let entry = legend_entry(&format!("{} × {name}, {height:.1} mm tall", copies.len()), legend, line);
    format!("<g fill=\"{color}\" stroke=\"{color}\"><title>{name}</title>\n{bodies}{entry}</g>\n")
}

/// `text` is escaped already.
fn legend_entry(text: &str, at: Vec2, line: f64) -> String {
    format!(
        r#"<circle cx="{:.2}" cy="{:.2}" r="{:.2}" stroke="none"/>
<text x="{:.2}" y="{:.2}" stroke="none">{text}</text>"#,
        at.x + 0.3 * line,
        at.y - 0.25 * line,
        0.3 * line,
        at.x + line,
        at.y,
    )
}

fn color(index: usize) -> String {
    format!("hsl({:.0},65%,45%)", (210.0 + 137.5 * index as f64) % 360.0)
}

fn body(outline: &Polygon) -> String {
    let rings: String = outline.rings.iter().map(|ring| format!("M{}Z", points(ring))).collect();
    format!("<path class=\"body\" d=\"{rings}\"/>\n")
}

fn polygon(outline: &Convex, class: &str) -> String {
    format!(r#"<polygon class="{class}" points="{}"/>"#, points(outline.corners()))
}

fn points(corners: &[Vec2]) -> String {
    corners.iter().map(|corner| format!("{:.2},{:.2}", corner.x, -corner.y)).collect::<Vec<_>>().join(" ")
}
