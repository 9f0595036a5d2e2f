//! The `[printer]` table.

use seqguard_geometry::{Bed, Convex, Home, Part, Printer, Rect, SPAN, Vec2};
use serde::Deserialize;
use toml::Spanned;

use super::{Fault, Figure, Firmware};

/// No measurement of a printer is larger than this, in millimetres.
const LARGEST: f64 = 3000.0;

const MAX_PARTS: usize = 64;

type Pair = Spanned<Vec<f64>>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct PrinterTable {
    name: Option<String>,
    bed: Spanned<AreaTable>,
    max_height: Spanned<f64>,
    margin: Option<Spanned<f64>>,
    #[serde(default)]
    keep_out: Vec<Spanned<AreaTable>>,
    #[serde(default)]
    part: Vec<Spanned<PartTable>>,
    pub(super) firmware: Option<Firmware>,
    home: Option<HomeTable>,
    travel: Option<TravelTable>,
    #[serde(default)]
    tool_offsets: Vec<Pair>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct AreaTable {
    x: Option<Pair>,
    y: Option<Pair>,
    diameter: Option<Spanned<f64>>,
    outline: Option<Spanned<Vec<Pair>>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct PartTable {
    name: String,
    z: Spanned<f64>,
    x: Option<Pair>,
    y: Option<Pair>,
    outline: Option<Spanned<Vec<Pair>>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct HomeTable {
    xy: Pair,
    z_at: Option<Pair>,
    #[serde(default)]
    z_at_top: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct TravelTable {
    x: Pair,
    y: Pair,
}

impl PrinterTable {
    pub(super) fn margin(&self) -> Result<f64, Fault> {
        self.margin.as_ref().map_or(Ok(1.0), |margin| length(margin, "margin", 0.0))
    }

    /// The byte at which a figure stands, if it is one key of this table.
    pub(super) fn offset_of(&self, figure: Figure) -> Option<usize> {
        let side = |index: usize, key: fn(&PartTable) -> &Option<Pair>| {
            let part = self.part.get(index)?;
            let outline = part.get_ref().outline.as_ref().map(Spanned::span);
            Some(key(part.get_ref()).as_ref().map(Spanned::span).or(outline).unwrap_or(part.span()))
        };
        let span = match figure {
            Figure::Bed => self.bed.span(),
            Figure::MaxHeight => self.max_height.span(),
            Figure::Margin => self.margin.as_ref()?.span(),
            Figure::KeepOut(index) => self.keep_out.get(index)?.span(),
            Figure::Travel => self.travel.as_ref()?.x.span(),
            Figure::Home => self.home.as_ref()?.xy.span(),
            Figure::ToolOffset(index) => self.tool_offsets.get(index)?.span(),
            Figure::Z(index) => self.part.get(index)?.get_ref().z.span(),
            Figure::X(index) => side(index, |part| &part.x)?,
            Figure::Y(index) => side(index, |part| &part.y)?,
            Figure::Parts | Figure::Macro => return None,
        };
        Some(span.start)
    }
}

pub(super) fn build(spanned: &Spanned<PrinterTable>) -> Result<Printer, Fault> {
    let table = spanned.get_ref();
    if table.part.is_empty() || table.part.len() > MAX_PARTS {
        let message =
            format!("a printer needs 1 to {MAX_PARTS} [[printer.part]] tables: the hotend, the shroud, the gantry");
        return Err(Fault::at(spanned, message));
    }
    let margin = table.margin()?;
    let home = table.home.as_ref().map(|home| {
        let z_at = home.z_at.as_ref().map(point).transpose()?;
        Ok::<_, Fault>(Home { corner: point(&home.xy)?, z_at, z_at_top: home.z_at_top })
    });
    let travel = table.travel.as_ref().map(|to| Ok::<_, Fault>(Rect::new(range(&to.x, "x")?, range(&to.y, "y")?)));
    Ok(Printer {
        name: table.name.clone().unwrap_or_else(|| "printer".to_owned()),
        bed: area(&table.bed, "bed")?,
        max_height: length(&table.max_height, "max_height", 1.0)?,
        keep_out: table
            .keep_out
            .iter()
            .map(|zone| Ok(area(zone, "keep_out")?.outline))
            .collect::<Result<_, Fault>>()?,
        parts: table.part.iter().map(|table| part(table, margin)).collect::<Result<_, _>>()?,
        home: home.transpose()?,
        travel: travel.transpose()?,
        tool_offsets: table.tool_offsets.iter().map(point).collect::<Result<_, _>>()?,
    })
}

fn area(spanned: &Spanned<AreaTable>, key: &str) -> Result<Bed, Fault> {
    match spanned.get_ref() {
        AreaTable { x: Some(x), y: Some(y), diameter: None, outline: None } => {
            Ok(Bed::rectangle(Rect::new(range(x, "x")?, range(y, "y")?)))
        }
        AreaTable { x: None, y: None, diameter: Some(diameter), outline: None } => {
            Ok(Bed::round(length(diameter, "diameter", 1.0)?))
        }
        AreaTable { x: None, y: None, diameter: None, outline: Some(corners) } => Ok(Bed::polygon(&outline(corners)?)),
        _ => Err(Fault::at(spanned, format!("`{key}` takes both `x` and `y`, or `diameter`, or `outline`"))),
    }
}

fn part(spanned: &Spanned<PartTable>, margin: f64) -> Result<Part, Fault> {
    let table = spanned.get_ref();
    let shape = match (&table.outline, &table.x, &table.y) {
        (Some(corners), None, None) => Convex::hull(outline(corners)?),
        (Some(corners), ..) => return Err(Fault::at(corners, "a part takes `outline`, or `x` and `y`, not both")),
        (None, x, y) => {
            let extent = |pair: &Option<Pair>, key| pair.as_ref().map_or(Ok([-SPAN, SPAN]), |pair| range(pair, key));
            Convex::rectangle(Rect::new(extent(x, "x")?, extent(y, "y")?))
        }
    };
    Ok(Part::new(table.name.clone(), length(&table.z, "z", 0.0)?, shape, margin))
}

fn length(value: &Spanned<f64>, key: &str, least: f64) -> Result<f64, Fault> {
    let number = *value.get_ref();
    if (least..=LARGEST).contains(&number) {
        return Ok(number);
    }
    Err(Fault::at(value, format!("`{key}` is {number}: give millimetres from {least} to {LARGEST}")))
}

fn point(pair: &Pair) -> Result<Vec2, Fault> {
    match pair.get_ref()[..] {
        [x, y] if x.abs() <= LARGEST && y.abs() <= LARGEST => Ok(Vec2::new(x, y)),
        [_, _, _, ..] => {
            Err(Fault::at(pair, "give two numbers, such as [-20, 35.5]: a decimal comma splits one in two"))
        }
        _ => Err(Fault::at(
            pair,
            format!("give two numbers in millimetres, each within ±{LARGEST}, such as [-20, 35.5]"),
        )),
    }
}

fn range(pair: &Pair, key: &str) -> Result<[f64; 2], Fault> {
    let Vec2 { x: low, y: high } = point(pair)?;
    if low < high {
        return Ok([low, high]);
    }
    Err(Fault::at(pair, format!("`{key}` is [{low}, {high}]: give the lower end first, then a higher one")))
}

fn outline(corners: &Spanned<Vec<Pair>>) -> Result<Vec<Vec2>, Fault> {
    let points: Vec<Vec2> = corners.get_ref().iter().map(point).collect::<Result<_, _>>()?;
    if Convex::hull(points.iter().copied()).area() > 0.0 {
        return Ok(points);
    }
    Err(Fault::at(corners, "`outline` needs three or more [x, y] corners that are not in one line"))
}
