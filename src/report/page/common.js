"use strict";

/** Adds an element. Text is only ever set as text. */
function add(parent, tag, attributes = {}, text = "") {
  const inSvg = tag === "svg" || parent instanceof SVGElement;
  const element = inSvg ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name === "style") element.style.cssText = value;
    else element.setAttribute(name, value);
  }
  element.textContent = text;
  return parent.appendChild(element);
}

/** Draws the scenes or the solids of a report. */
function showPictures(parent, data) {
  if (data.scenes) showScenes(parent, data);
  else data.exhibits.forEach((exhibit) => showExhibit(parent, data, exhibit));
}

/** All of a page that `--html` has written. */
function showReport() {
  const [main, data] = [document.querySelector("main"), JSON.parse(document.getElementById("data").textContent)];
  document.title = data.title ? `${data.headline}: ${data.title}` : `${data.headline} · seqguard`;
  add(main, "h1", { class: data.tone ?? "good" }, data.headline);
  if (data.title) add(main, "p", { class: "faint" }, `${data.title} on ${data.printer}`);
  data.paragraphs.forEach((text) => add(main, "p", {}, text));
  showPictures(main, data);
}
