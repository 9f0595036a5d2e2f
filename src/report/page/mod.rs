//! Self-contained HTML pages: the bed from above and from the side with a slider through the job, or solids to turn.
//!
//! All that comes from the user reaches the page as JSON, and the script sets it as text.

mod scene;
mod solids;

use seqguard_geometry::{Convex, Printer};
use serde_json::{Value, json};

pub use self::scene::{Scene, Sketcher};
pub use self::solids::{Exhibit, Figure, SolidsPage};
use super::fix::MovedObject;
use super::words::rounded;

pub const STYLE: &str = include_str!("page.css");
/// The scripts that draw a page's data. The web page uses them too.
pub const VIEWER: [&str; 5] = [
    include_str!("common.js"),
    include_str!("raster.js"),
    include_str!("room.js"),
    include_str!("scenes.js"),
    include_str!("solids.js"),
];

/// The colour of the headline.
#[derive(Clone, Copy, Debug, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Tone {
    Good,
    Unsure,
    Bad,
}

/// What a page shows.
pub struct Page {
    /// The job's name.
    pub title: String,
    pub tone: Tone,
    /// A word or two, such as "Collides".
    pub headline: String,
    pub paragraphs: Vec<String>,
    pub scenes: Vec<Scene>,
    /// If the first scene is a job and the others are its mend: where each object has gone, if any has.
    pub moves: Option<Vec<MovedObject>>,
}

fn corners(outline: &Convex) -> Value {
    outline.corners().iter().map(|corner| vec![rounded(corner.x), rounded(corner.y)]).collect()
}

impl Page {
    pub fn html(&self, printer: &Printer) -> String {
        let part =
            |part: &seqguard_geometry::Part| json!({"name": part.name, "z": part.z, "outline": corners(&part.outline)});
        let data = json!({
            "title": self.title,
            "tone": self.tone,
            "headline": self.headline,
            "paragraphs": self.paragraphs,
            "printer": printer.name,
            "bed": corners(&printer.bed.outline),
            "keepOut": printer.keep_out.iter().chain(&printer.bed.notches).map(corners).collect::<Value>(),
            "parts": printer.parts.iter().map(part).collect::<Value>(),
            "scenes": self.scenes,
            "moves": self.moves,
        });
        document(&data)
    }
}

/// A page that the viewer draws from `data`.
fn document(data: &Value) -> String {
    // With no `<` in it, nothing in the data can end its element.
    let data = data.to_string().replace('<', "\\u003c");
    let script = VIEWER.join("\n") + "showReport();\n";
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" \
         content=\"default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'\">\n\
         <title>seqguard</title>\n<style>\n{STYLE}</style>\n\
         <noscript>This report is drawn by its own script: allow JavaScript to see it.</noscript>\n<main></main>\n\
         <script type=\"application/json\" id=\"data\">{data}</script>\n<script>\n{script}</script>\n</html>\n"
    )
}
