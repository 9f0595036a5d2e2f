// What `doctor` finds, and the measuring questions.
const LEVELS = { ok: ["good", "OK"], warning: ["unsure", "Warning"], problem: ["bad", "Problem"] };
/** By a question's id. They outlast a look at another tab. */
const answers = {};

function doctorView(parent) {
  const section = add(parent, "section");
  add(section, "h2", {}, "Is all in order?");
  const rows = add(section, "ul", { class: "rows findings" });
  const examine = async () => {
    rows.replaceChildren();
    add(rows, "li", { class: "faint" }, "Testing…");
    const { findings } = await get("doctor").finally(() => rows.replaceChildren());
    for (const { topic, level, message, advice } of findings) {
      const row = add(rows, "li");
      add(row, "span", {}, `${topic}: ${message} ${advice ?? ""}`);
      add(row, "strong", { class: LEVELS[level][0] }, LEVELS[level][1]);
    }
  };
  button(section, "Test again", examine);
  examine().catch(complain);
}

function drawHead(parent, parts) {
  const reach = 1.2 * Math.max(30, ...parts.flatMap((part) => [...(part.x ?? []), ...(part.y ?? [])].map(Math.abs)));
  const top = Math.min(2 * reach, Math.max(...parts.map((part) => part.z)) + 25);
  const whole = [-2 * reach, 2 * reach];
  const views = [
    ["From above", [-reach, reach], (part) => (part.x || part.y) && box(part.x ?? whole, ...(part.y ?? whole))],
    ["From the right", [-3, top], (part) => box(part.y ?? whole, part.z, top)],
  ];
  for (const [caption, [low, high], outline] of views) {
    const figure = add(parent, "figure");
    add(figure, "figcaption", {}, caption);
    const svg = add(figure, "svg", { viewBox: [-reach, -high, 2 * reach, high - low].join(" "), role: "img", "aria-label": `Your head, ${caption.toLowerCase()}` });
    parts.filter(outline).forEach((part) => add(add(svg, "polygon", { class: "part", points: list(outline(part)) }), "title", {}, part.name));
    add(svg, "circle", { class: "tip", r: reach / 40 });
  }
}

function measuringView(parent) {
  const section = add(parent, "section", { class: "questions" });
  add(section, "h2", {}, "Measure the head");
  add(section, "p", {}, "Let the cold nozzle just touch the bed. Measure from its tip, in millimetres, and round outward. Right is +X and back is +Y.");
  const showHead = whenChanged(add(section, "div", { class: "head" }), drawHead);
  const [form, groups, fields] = [add(section, "div"), new Map(), new Map()];
  const showToml = whenChanged(add(section, "div"), (element, toml) => {
    if (!toml) return add(element, "p", { class: "faint" }, "The config appears here when every figure is given.");
    add(element, "p", {}, "Put this in place of [printer] and its parts in your seqguard.toml. It counts from the next check.");
    add(element, "pre", { tabindex: 0 }, toml);
    add(element, "a", { href: `data:text/plain;charset=utf-8,${encodeURIComponent(toml)}`, download: "printer.toml" }, "Download it");
  });

  const groupOf = (drawing) => {
    if (!groups.has(drawing)) {
      const views = add(form, "div", { class: "views" });
      if (drawing) add(add(views, "div"), "img", { src: `${drawing}.svg`, alt: "Where to measure" });
      groups.set(drawing, add(views, "div"));
    }
    return groups.get(drawing);
  };
  const addField = ({ id, words, kind, drawing }, previous) => {
    const label = add(groupOf(drawing), "label", {}, words);
    if (previous?.parentNode === label.parentNode) previous.after(label);
    const input = add(label, kind === "choice" ? "select" : "input", { name: id, autocomplete: "off" });
    if (kind === "choice") ["yes", "no"].forEach((word) => add(input, "option", {}, word));
    if (id in answers) input.value = answers[id];
    add(label, "span", { class: "unsure", role: "status" });
    input.oninput = () => {
      answers[id] = input.value;
      fill().catch(complain);
    };
    fields.set(id, label);
  };
  let latest = 0;
  const fill = async () => {
    const number = ++latest;
    const filled = await post("measure", {}, answers);
    if (number !== latest) return;
    filled.fields.forEach((field, index) => {
      if (!fields.has(field.id)) addField(field, fields.get(filled.fields[index - 1]?.id));
      fields.get(field.id).lastChild.textContent = field.doubt ?? "";
    });
    fields.forEach((label, id) => (label.hidden = !filled.fields.some((field) => field.id === id)));
    showHead(filled.parts);
    showToml(filled.toml);
  };
  fill().catch(complain);
}

function printerView(parent) {
  add(parent, "h1", {}, overview.printer);
  doctorView(parent);
  measuringView(parent);
  return () => {};
}
