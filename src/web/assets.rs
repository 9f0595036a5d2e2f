//! The page's own files, which the program carries. They hold nothing of the user's, so they need no login.

use hyper::{Method, Request};

use super::reply::{self, Answer, Rejection};
use crate::report::page::{STYLE, VIEWER};

/// They share one scope with the viewer of `--html`. The last one starts the page.
const SCRIPTS: [&str; 6] = [
    include_str!("app/server.js"),
    include_str!("app/controls.js"),
    include_str!("app/jobs.js"),
    include_str!("app/models.js"),
    include_str!("app/printer.js"),
    include_str!("app/main.js"),
];

pub fn get<B>(request: &Request<B>) -> Answer {
    let drawing = |svg: &'static str| reply::whole("image/svg+xml", svg);
    Ok(match request.uri().path() {
        _ if request.method() != Method::GET => return Err(Rejection::not_found()),
        "/" => reply::whole("text/html; charset=utf-8", include_str!("app/index.html")),
        "/app.css" => reply::whole("text/css; charset=utf-8", [STYLE, include_str!("app/app.css")].concat()),
        "/app.js" => reply::whole("text/javascript; charset=utf-8", [&VIEWER[..], &SCRIPTS].concat().join("\n")),
        "/underside.svg" => drawing(include_str!("../../docs/drawings/underside.svg")),
        "/head.svg" => drawing(include_str!("../../docs/drawings/head.svg")),
        "/gantry.svg" => drawing(include_str!("../../docs/drawings/gantry.svg")),
        "/frame.svg" => drawing(include_str!("../../docs/drawings/frame.svg")),
        "/extra.svg" => drawing(include_str!("../../docs/drawings/extra.svg")),
        _ => return Err(Rejection::not_found()),
    })
}
