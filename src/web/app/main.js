// Which view is shown, logging in, and the clock.
const [BUSY_MS, IDLE_MS] = [700, 2500];
const main = document.querySelector("main");
/** The view on show: the address that it is for, and its update. */
let shown = null;
let refreshTimer = 0;

function loginView(parent, kind) {
  add(parent, "h1", {}, "Log in");
  if (kind === "octoprint") add(parent, "p", {}, "Open the seqguard tab in OctoPrint, as a user who may upload and print.");
  if (kind === "none") add(parent, "p", {}, "Without a printer's host to ask, this page is only for the machine that it runs on.");
  if (kind !== "moonraker") return;
  const form = add(add(parent, "section"), "form");
  add(form, "p", {}, "Moonraker does not trust this address. Log in as you do in Mainsail or Fluidd, or leave the name empty and give Moonraker's API key as the password.");
  const username = add(add(form, "label", {}, "Name"), "input", { name: "username", autocomplete: "username" });
  const password = add(add(form, "label", {}, "Password"), "input", { name: "password", type: "password", autocomplete: "current-password" });
  add(add(form, "div", { class: "buttons" }), "button", { class: "primary" }, "Log in");
  form.onsubmit = (event) => {
    event.preventDefault();
    const credentials = username.value ? { username: username.value, password: password.value } : { api_key: password.value };
    post("login", {}, credentials).then(refresh, complain);
  };
}

/** Makes the view for `key`, unless it is on show. */
function openView(key, make) {
  if (shown?.key === key) return;
  const isFirst = !shown;
  main.replaceChildren();
  shown = { key, update: make(add(main, "div")), isBusy: false };
  if (!isFirst) main.focus();
}

function openTab() {
  const [tab, name] = location.hash.slice(1).split("/");
  const own = tab === "models" || tab === "printer" ? tab : "jobs";
  document.querySelectorAll("nav a").forEach((link) => (link.ariaCurrent = link.hash === `#${own}` ? "page" : null));
  const views = { jobs: jobsView, models: modelsView, printer: printerView };
  openView(location.hash, tab === "job" && name ? (parent) => jobView(parent, decodeURIComponent(name)) : views[own]);
}

async function updateView(view) {
  if (view.isBusy) return;
  view.isBusy = true;
  await (async () => view.update())().catch(complain);
  view.isBusy = false;
}

async function refresh() {
  const status = document.getElementById("status");
  try {
    if (!document.hidden || !overview) {
      overview = await get("overview");
      status.textContent = [overview.printer, overview.activity].filter(Boolean).join(": ");
      openTab();
      updateView(shown);
    }
  } catch (error) {
    status.textContent = error.login ? "" : error.message;
    if (error.login) openView("login", (parent) => loginView(parent, error.login));
  }
  clearTimeout(refreshTimer);
  refreshTimer = setTimeout(refresh, overview?.tasks.some((task) => task.state === "running") ? BUSY_MS : IDLE_MS);
}

async function start() {
  // OctoPrint's tab hands over a ticket that works once.
  const ticket = location.hash.match(/^#ticket=(.+)/)?.[1];
  if (ticket) {
    history.replaceState(null, "", "#jobs");
    await post("login", {}, { ticket }).catch(complain);
  }
  await refresh();
}

window.onhashchange = document.onvisibilitychange = start;
start();
