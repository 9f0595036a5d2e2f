// Dropped models, what to do with them, and the plates that come of it.
const LAYOUT = [
  { key: "rotate", words: "They may be turned", value: true },
  { key: "orient", words: "They may be laid on another side", value: false },
];
const BY_LAYER = { key: "by_layer", words: "Print them layer by layer, not one after another", value: false };
const ACTIONS = {
  arrange: { words: "Arrange them on as few plates as can be", verb: "Arrange", options: [...LAYOUT, BY_LAYER] },
  batch: {
    words: "Batch: the most of these sets in a given time",
    verb: "Plan the batch",
    options: [...LAYOUT, { key: "horizon", words: "The time that you have", value: "24h" }, { key: "attended", words: "The hours at which you can change a plate, such as 8-18 (empty: always)", value: "" }],
  },
  pack: {
    words: "Pack them in 3D, for powder or resin",
    verb: "Pack",
    options: [{ key: "base", words: "The box's width and depth, such as 200x150 (empty: the bed)", value: "" }, { key: "gap", words: "The gap between them, in mm", value: 2 }],
  },
  split: { words: "Split them into pieces that fit", verb: "Split", options: [{ key: "dowel", words: "The dowels' diameter in mm, or 0 for none", value: 5 }, BY_LAYER] },
};
/** The copies that were typed, by a model's name. */
const typedCopies = new Map();
/** `clip_x4.stl` starts at four. */
const copiesOf = (name) => typedCopies.get(name) ?? Number(name.match(/[-_ ]x([1-9]\d*)\.\w+$/i)?.[1] ?? 1);

/** Returns the function that gives its value, which is undefined if it is left empty. */
function optionField(parent, { words, value }) {
  const label = add(parent, "label");
  if (typeof value === "boolean") {
    const box = Object.assign(add(label, "input", { type: "checkbox" }), { checked: value });
    label.append(words);
    return () => box.checked;
  }
  label.append(words);
  const isNumber = typeof value === "number";
  const input = add(label, "input", isNumber ? { type: "number", min: 0, step: "any", value } : { value });
  return () => (input.value === "" ? undefined : isNumber ? input.valueAsNumber : input.value);
}

function drawModels(rows, models) {
  for (const { name } of models) {
    const row = add(rows, "li");
    add(row, "span", {}, name);
    const value = copiesOf(name);
    const copies = add(row, "input", { type: "number", min: 0, max: 2000, value, title: "Copies", "aria-label": `Copies of ${name}` });
    copies.oninput = () => typedCopies.set(name, Math.floor(copies.valueAsNumber) || 0);
    button(row, "Remove", () => post("remove", { file: name }), { "aria-label": `Remove ${name}` });
  }
}

function orderForm(parent) {
  const select = add(add(parent, "label", {}, "What to do"), "select");
  Object.entries(ACTIONS).forEach(([value, { words }]) => add(select, "option", { value }, words));
  const fields = add(parent, "div");
  let readers;
  const begin = () => {
    const models = overview.models.map(({ name }) => [name, copiesOf(name)]).filter(([, copies]) => copies > 0);
    const options = Object.fromEntries(readers.map(([key, read]) => [key, read()]));
    return post("task", {}, { models, method: { action: select.value, ...options } });
  };
  const go = button(add(parent, "div", { class: "buttons" }), "", begin, { class: "primary" });
  select.onchange = () => {
    const { verb, options } = ACTIONS[select.value];
    fields.replaceChildren();
    readers = options.map((option) => [option.key, optionField(fields, option)]);
    go.textContent = verb;
  };
  select.onchange();
}

async function drawResult(parent, task) {
  if (task.error) return add(add(parent, "section"), "p", { class: "bad" }, task.error);
  const [section, pictures] = [add(parent, "section", { class: "result" }), add(parent, "div")];
  const data = await getPicture("result", { task: task.id });
  add(section, "h2", { class: "good" }, data.headline);
  new Set([...task.notes, ...data.paragraphs]).forEach((text) => add(section, "p", {}, text));
  listJobs(section, task.jobs);
  const buttons = add(section, "div", { class: "buttons" });
  task.files.forEach((name) => button(buttons, `Download ${name}`, () => download("result", { task: task.id, name }, name)));
  if (!overview.slices) add(section, "p", { class: "faint" }, "Open each plate in your slicer as a project, and move nothing. With a [slicer] in the config, seqguard slices them itself.");
  showPictures(pictures, data);
}

function modelsView(parent) {
  add(parent, "h1", {}, "Models");
  dropZone(parent, "Drop STL, OBJ, 3MF or zip files here.", ".stl,.obj,.3mf,.zip", () => {});
  const section = add(parent, "section");
  add(section, "h2", {}, "Models and their copies");
  const showModels = whenChanged(add(section, "ul", { class: "rows" }), drawModels);
  orderForm(section);
  const showProgress = progressView(parent);
  const showResult = whenChanged(add(parent, "div"), (element, task) => task && drawResult(element, task).catch(complain));
  return () => {
    const task = overview.tasks.find((task) => !task.file);
    section.hidden = !overview.models.length;
    showModels(overview.models);
    showProgress(task);
    showResult(task?.state !== "running" && task);
  };
}
