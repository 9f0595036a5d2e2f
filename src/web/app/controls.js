// What the three tabs have in common.
const MESSAGE_MS = 12000;
const VERDICTS = { safe: ["good", "Safe"], collides: ["bad", "Collides"], unknown: ["unsure", "Cannot tell"] };
/** The agent's latest word on itself and the printer. */
let overview = null;
let messageTimer = 0;

function say(text, tone = "") {
  const message = Object.assign(document.getElementById("message"), { textContent: text, className: tone });
  clearTimeout(messageTimer);
  messageTimer = setTimeout(() => (message.textContent = ""), MESSAGE_MS);
}

const complain = (error) => say(error.message, "bad");
const jobLink = (file) => `#job/${encodeURIComponent(file)}`;

/** It does nothing more while its work goes on, and says what went wrong. */
function button(parent, text, work, attributes = {}) {
  const element = add(parent, "button", { type: "button", ...attributes }, text);
  element.onclick = async () => {
    if (element.ariaBusy) return;
    element.ariaBusy = "true";
    await (async () => work())().catch(complain);
    element.ariaBusy = null;
    refresh();
  };
  return element;
}

/** Returns an update that draws `element` anew only when `value` has changed, so that the focus stays where it is. */
function whenChanged(element, draw) {
  let last;
  return (value) => {
    const text = JSON.stringify(value);
    if (text === last) return;
    last = text;
    element.replaceChildren();
    draw(element, value);
  };
}

function ask(question, yes) {
  const dialog = add(document.body, "dialog", { "aria-label": question });
  add(dialog, "p", {}, question);
  const buttons = add(dialog, "div", { class: "buttons" });
  add(buttons, "button", { class: "primary" }, yes).onclick = () => dialog.close("yes");
  add(buttons, "button", { autofocus: "" }, "Cancel").onclick = () => dialog.close();
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    };
  });
}

async function startPrint(file) {
  if (!(await ask(`Is the bed clear? ${file} starts at once.`, "Yes, print it"))) return;
  say(`Starting ${file}…`);
  await post("print", { file });
  say(`${file} is sent to the printer.`, "good");
}

/** What can be done with a job that is safe. */
function jobButtons(parent, file) {
  const buttons = add(parent, "div", { class: "buttons" });
  const enqueue = () => post("queue", { file }).then(() => say(`${file} is in the queue.`, "good"));
  if (overview.activity) button(buttons, "Print", () => startPrint(file), { class: "primary", "aria-label": `Print ${file}` });
  if (overview.has_queue) button(buttons, "Queue", enqueue, { "aria-label": `Queue ${file}` });
  button(buttons, "Download", () => download("download", { file }, file), { "aria-label": `Download ${file}` });
}

function listJobs(parent, files) {
  const rows = add(parent, "ul", { class: "rows" });
  for (const file of files) {
    const row = add(rows, "li");
    add(row, "a", { href: jobLink(file) }, file);
    jobButtons(row, file);
  }
}

/** `done` gets the names that the files have got. */
function dropZone(parent, text, accept, done) {
  const zone = add(parent, "div", { class: "drop" });
  add(zone, "p", {}, `${text} Each may have up to ${overview.max_upload_mb} MB.`);
  const picker = add(zone, "input", { type: "file", multiple: "", hidden: "", accept });
  button(zone, "Choose files", () => picker.click());
  const take = async (files) => {
    const names = [];
    for (const file of files) {
      say(`Sending ${file.name}…`);
      names.push(await upload(file));
    }
    say("");
    done(names);
  };
  const send = (files) => take([...files]).catch(complain).then(() => (picker.value = "")).then(refresh);
  picker.onchange = () => send(picker.files);
  // A file that misses the zone would be opened in place of the page.
  window.ondragover = window.ondragleave = window.ondrop = (event) => {
    event.preventDefault();
    zone.classList.toggle("over", event.type === "dragover");
    if (event.type === "drop" && zone.isConnected) send(event.dataTransfer.files);
  };
}

/** Returns the update that shows how far a task has come. */
function progressView(parent) {
  const section = add(parent, "section", { hidden: "", class: "working" });
  const [words, bar] = [add(section, "p"), add(section, "progress", { "aria-label": "Progress" })];
  let running;
  const stop = button(add(section, "div", { class: "buttons" }), "Stop", () => post("stop", { task: running.id }));
  return (task) => {
    running = task?.state === "running" && task;
    section.hidden = !running;
    if (!running) return;
    words.textContent = `At work for ${task.seconds} s${task.progress ? `: ${task.progress.doing}` : ""}`;
    if (task.progress?.done) bar.value = task.progress.done;
    else bar.removeAttribute("value");
    stop.textContent = task.file || task.is_stopping ? "Stop" : "Take the best so far";
  };
}
