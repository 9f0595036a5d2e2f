// The list of jobs, and one job with its mends. Each view returns the function that brings it up to date.
const MENDS = { "": "Mended", "-sequential": "One object after another", "-by-height": "By height" };

function nextPlateView(parent) {
  return whenChanged(add(parent, "div"), (element, file) => {
    if (!file) return;
    const section = add(element, "section");
    add(section, "h2", {}, "The next plate is ready");
    add(section, "p", {}, file);
    button(section, "Print the next plate", () => startPrint(file), { class: "primary" });
  });
}

function drawJobs(rows, jobs) {
  const byName = new Map(jobs.map((job) => [job.file, job]));
  const copies = new Set(jobs.flatMap((job) => job.copies));
  const draw = ({ file, verdict }, kind) => {
    const [row, [tone, word]] = [add(rows, "li", { class: kind }), VERDICTS[verdict] ?? ["faint", "Not checked yet"]];
    add(row, "a", { href: jobLink(file) }, file);
    add(row, "strong", { class: tone }, word);
  };
  const drawWithCopies = (job, kind) => {
    draw(job, kind);
    job.copies.filter((copy) => byName.has(copy)).forEach((copy) => drawWithCopies(byName.get(copy), "copy"));
  };
  jobs.filter((job) => !copies.has(job.file)).forEach((job) => drawWithCopies(job, "job"));
  if (!jobs.length) add(rows, "li", { class: "faint" }, "There are no jobs yet.");
}

function jobsView(parent) {
  add(parent, "h1", {}, "Jobs");
  const showNextPlate = nextPlateView(parent);
  const showJobs = whenChanged(add(add(parent, "section"), "ul", { class: "rows" }), drawJobs);
  const accept = overview.activity ? ".gcode,.gco,.g" : ".gcode,.gco,.g,.bgcode,.3mf,.gz,.ufp";
  dropZone(parent, "Drop G-code here to have it checked.", accept, (names) => names.length === 1 && (location.hash = jobLink(names[0])));
  let listed;
  return async () => {
    const { changes, activity, next_plate } = overview;
    showNextPlate(activity === "idle" && next_plate);
    if (listed !== changes) showJobs(await get("jobs"));
    listed = changes;
  };
}

function drawMend(parent, mark, mend, choose) {
  const section = add(parent, "section");
  add(section, "h2", {}, mend.outputs.length ? MENDS[mark] : `Not ${MENDS[mark].toLowerCase()}`);
  add(section, "p", {}, mend.reason ?? `seqguard ${mend.summary}.`);
  if (mend.visits) add(section, "p", {}, `It takes ${mend.visits.after} visits instead of ${mend.visits.before}, and about ${Math.round(mend.seconds.after / 60)} min instead of ${Math.round(mend.seconds.before / 60)}.`);
  if (mend.clearance) add(section, "p", {}, `The head has ${mend.clearance} mm of clearance beyond its margin.`);
  mend.warnings?.forEach((warning) => add(section, "p", { class: "unsure" }, `Warning: ${warning}`));
  listJobs(section, mend.outputs);
  if (choose && mend.outputs.length) button(section, "Show before and after", choose);
}

async function drawPictures(parent, file, mend) {
  const holder = document.createElement("div");
  parent.replaceChildren(holder);
  const note = add(holder, "p", { class: "faint" }, "Drawing…");
  const data = await getPicture("picture", { file });
  if (mend?.outputs.length) Object.assign(data.scenes[0], { title: `Before: ${file}` });
  for (const output of mend?.outputs ?? []) {
    // A copy may have been deleted.
    const copy = await getPicture("picture", { file: output }).catch(complain);
    if (!copy) break;
    data.scenes.push({ ...copy.scenes[0], title: `After: ${output}` });
  }
  note.remove();
  showPictures(holder, { ...data, moves: mend?.objects });
}

function drawJob(parent, file, job) {
  const [tone, word] = VERDICTS[job.verdict];
  add(parent, "h1", { class: tone }, word);
  add(parent, "p", { class: "faint" }, file);
  add(parent, "p", {}, job.reason ?? "The head stays clear of everything that it prints.");
  job.warnings.slice(0, 5).forEach((warning) => add(parent, "p", { class: "unsure" }, `Warning: ${warning}`));
  if (job.verdict === "safe") jobButtons(parent, file);
  const buttons = add(parent, "div", { class: "buttons" });
  const offer = (text, regrouping) => button(buttons, text, () => post("task", {}, { file, regrouping }));
  if (job.verdict !== "safe") offer(job.mends[""] ? "Mend it again" : "Mend it", {});
  if (job.is_by_layer) {
    offer("Make it one object after another", { sequential: true });
    offer("Make it by height", { by_height: true });
  }
  if (!overview.activity) button(buttons, "Delete", () => post("delete", { file }).then(() => (location.hash = "#jobs")));
  const [mends, pictures] = [Object.entries(job.mends), document.createElement("div")];
  mends.forEach(([mark, mend]) => drawMend(parent, mark, mend, mends.length > 1 && (() => drawPictures(pictures, file, mend))));
  parent.append(pictures);
  drawPictures(pictures, file, mends.at(-1)?.[1]).catch(complain);
}

function jobView(parent, file) {
  const [showNextPlate, showProgress] = [nextPlateView(parent), progressView(parent)];
  const showFailure = whenChanged(add(parent, "div"), (element, error) => error && add(element, "p", { class: "bad" }, error));
  const body = add(parent, "div");
  const showJob = whenChanged(body, (element, job) => (job.error ? add(element, "p", { class: "bad" }, job.error) : drawJob(element, file, job)));
  add(body, "p", { class: "faint" }, `Checking ${file}…`);
  let [changes, listed] = [];
  return async () => {
    const task = overview.tasks.find((task) => task.file === file);
    showNextPlate(overview.activity === "idle" && overview.next_plate);
    showProgress(task);
    showFailure(task?.error);
    if (changes === overview.changes) return;
    changes = overview.changes;
    // Opening a job reads all of it, so that waits until something about this one has changed.
    const entry = (await get("jobs")).find((job) => job.file === file);
    const state = JSON.stringify([entry, task?.id, task?.state]);
    if (state !== listed) showJob(await get("job", { file }).catch((error) => ({ error: error.message })));
    listed = state;
  };
}
