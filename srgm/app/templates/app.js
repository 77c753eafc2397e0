// The page holds the keys of its files and its settings, and sends them whole with each request.
const one = (selector) => document.querySelector(selector);
const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const STOPPED = "The app does not answer. Start `srgm app` again, and open its new address.";

let files = {}, isAsked = false, shownReading = "", shownReport = "", shownWords = "";
let running = null, waiting = null;

// Settings. A list has a field for each of its items, and an empty one for the next.

const controls = (name) => all("input, select", one(`[data-setting="${name}"]`));
const written = (name) => controls(name).map((control) => control.value).filter(Boolean);
const names = all("[data-setting]").map((field) => field.dataset.setting);
const isList = (name) => one(`[data-setting="${name}"]`).hasAttribute("data-list");
const settings = () => Object.fromEntries(names.map((name) => [name, written(name)]));

function addField(name, value = "") {
  const last = controls(name).at(-1), next = last.cloneNode(true);
  next.removeAttribute("id");
  next.value = value;
  last.after(next);
}

function write(name, values) {
  const [first, ...others] = controls(name);
  others.forEach((control) => control.remove());
  first.value = values[0] ?? "";
  if (isList(name) && values.length) [...values.slice(1), ""].forEach((value) => addField(name, value));
}

// The menus that were changed become entries of the setting `columns`, in which the last one wins.
function takeRoles() {
  const menus = all("[data-column]"), isChanged = (menu) => menu.value !== menu.dataset.role;
  const roles = new Set(menus.filter(isChanged).flatMap((menu) => [menu.dataset.role, menu.value]).filter(Boolean));
  if (!roles.size) return;
  const entries = written("columns").filter((entry) => !roles.has(entry.split("=")[0].trim()));
  for (const role of roles) {
    const chosen = menus.filter((menu) => menu.value === role).sort((a, b) => isChanged(a) - isChanged(b));
    entries.push(...(chosen.length ? chosen.map((menu) => `${role}=${menu.dataset.column}`) : [`${role}=`]));
  }
  write("columns", entries);
  menus.forEach((menu) => (menu.dataset.role = menu.value));
  shownReading = "";
}

// Requests. One runs at a time, and only the newest of those that wait is made.

function showProgress({ label, share = null, words = "" }) {
  if (words && words !== shownWords) showAnswer("", words);
  if (one("#status span").textContent !== label) one("#status span").textContent = label;
  if (share === null) one("progress").removeAttribute("value");
  else one("progress").value = share;
}

function setBusy(isBusy) {
  if (!isBusy && document.activeElement === one("#cancel")) one(files.log ? "#ask .main" : "#log").focus();
  one("progress").hidden = one("#cancel").hidden = !isBusy;
  one("main").ariaBusy = isBusy;
}

function refuse(where, message = "") {
  one(where).textContent = message;
  one(where).hidden = !message;
  if (message) one(where).scrollIntoView({ block: "nearest" });
}

async function run(work, where) {
  if (running) return void (waiting = [work, where]);
  running = new AbortController();
  setBusy(true);
  refuse("#file-refusal");
  try {
    await work();
  } catch (error) {
    if (where === "#refusal") showAnswer("");
    refuse(where, { AbortError: "The work was cancelled.", TypeError: STOPPED }[error.name] ?? error.message);
  }
  const next = waiting;
  running = waiting = null;
  if (next) run(...next);
  else setBusy(false);
}

async function post(address, body) {
  const response = await fetch(address, { method: "POST", body, signal: running.signal });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

async function outcomeOf(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "", outcome = { refusal: STOPPED };
  for (let piece; !(piece = await reader.read()).done; ) {
    const lines = (rest + piece.value).split("\n");
    rest = lines.pop();
    for (const line of lines.map((text) => JSON.parse(text))) line.progress ? showProgress(line.progress) : (outcome = line);
  }
  return outcome;
}

async function analyse(wanted = isAsked ? "answer" : "reading") {
  takeRoles();
  showProgress({ label: "Working" });
  sessionStorage.setItem(location.pathname, JSON.stringify({ files, isAsked, settings: settings() }));
  const request = { log: files.log.key, fleet: files.fleet?.key, settings: settings(), wanted };
  const outcome = await outcomeOf(await post("analysis", JSON.stringify(request)));
  if (outcome.reading) showReading(outcome.reading);
  showAnswer(outcome.report ?? "");
  refuse("#refusal", outcome.refusal);
  showProgress({ label: outcome.report ? "The answer is ready." : "Step 1 shows how the file is read." });
  if (outcome.download) Object.assign(document.createElement("a"), { href: `results/${outcome.download}`, download: "" }).click();
}

const update = (wanted) => run(() => analyse(wanted), "#refusal");

// What is shown.

function showReading(html) {
  if (html === shownReading) return;
  const focused = one("#reading :focus");
  one("#reading").innerHTML = shownReading = html;
  watchCharts(one("#reading"));
  const unit = one("[data-unit]")?.dataset.unit;
  one("#unit").textContent = unit ? `Times and rates are in the data's unit of time: ${unit}.` : "";
  if (focused) (document.getElementById(focused.id) ?? one("#read h2")).focus();
}

function showAnswer(key, words = "") {
  const isFirst = (key || words) && !shownReport && !shownWords;
  one("#answer").hidden = !key;
  one("#words").hidden = !words;
  one("#words").innerHTML = shownWords = words;
  if (key && key !== shownReport) one("#report").contentWindow.location.replace(`results/${key}`);
  // As much of the question as fits stays in view above the verdict.
  if (isFirst) scrollTo(0, one(key ? "#answer" : "#words").offsetTop - Math.max(innerHeight - 460, 70));
  shownReport = key;
}

function showFiles() {
  for (const zone of all(".drop")) zone.querySelector(".name").textContent = files[zone.dataset.file]?.name ?? "";
  one("#no-fleet").hidden = !files.fleet;
  one("#steps").hidden = !files.log;
}

function load(slot, address, name, body) {
  run(async () => {
    showProgress({ label: `Loading ${name}` });
    const { key } = await (await post(`${address}?${new URLSearchParams({ name })}`, body)).json();
    if (slot === "log") {
      if (files.log) files = {};
      isAsked = false;
      names.forEach((setting) => write(setting, []));
      showReading("");
      showAnswer("");
    }
    files[slot] = { key, name };
    showFiles();
    if (!files.log) return;
    await analyse();
    one("#read h2").focus();
  }, "#file-refusal");
}

function upload(slot, chosen) {
  if (chosen.length > 1) refuse("#file-refusal", "Drop one file at a time, or pack several into a zip archive.");
  else if (chosen.length) load(slot, "uploads", chosen[0].name, chosen[0]);
}

// What the user does.

function onClick(selector, act) {
  addEventListener("click", ({ target }) => target.closest(selector) && act(target.closest(selector)));
}

onClick("[data-example]", (button) => load("log", "examples", button.dataset.example));
onClick("[data-download]", (button) => update(button.dataset.download));
onClick("[data-keep]", (button) => {
  button.closest(".doubt").remove();
  one("#read h2").focus();
});
onClick("[data-option]", (button) => {
  for (const [name, values] of Object.entries(JSON.parse(button.dataset.option))) {
    write(name, isList(name) ? [...new Set([...written(name), ...values])] : values);
  }
  update();
});
onClick("#no-fleet", () => {
  delete files.fleet;
  showFiles();
  one("#fleet").focus();
  if (files.log) update();
});
onClick("#cancel", cancel);
addEventListener("keydown", ({ key }) => key === "Escape" && cancel());

function cancel() {
  if (!running) return;
  waiting = null;
  isAsked = false;
  running.abort();
}

addEventListener("submit", (event) => {
  event.preventDefault();
  isAsked ||= event.target.id === "ask";
  update();
});
addEventListener("input", ({ target }) => {
  const name = target.closest("[data-list]")?.dataset.setting;
  if (name && controls(name).at(-1).value) addField(name);
});
addEventListener("change", ({ target }) => {
  if (target.type === "file") {
    upload(target.id, [...target.files]);
    target.value = "";
  } else if (target.form.id === "ask" && isAsked) {
    const isYearUnfinished = target.type === "date" && target.value.startsWith("0");
    if (!isYearUnfinished) update();
  }
});
for (const type of ["dragover", "dragleave", "drop"]) {
  addEventListener(type, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    const zone = event.target.closest?.(".drop") ?? one(".drop");
    all(".drop").forEach((each) => each.classList.toggle("over", type === "dragover" && each === zone));
    if (type === "drop") upload(zone.dataset.file, [...event.dataTransfer.files]);
  });
}

// The report is as high as its content, so that the page has one scroll bar.
one("#report").addEventListener("load", ({ target }) => {
  const root = target.contentDocument.documentElement;
  new target.contentWindow.ResizeObserver(() => (target.style.height = `${root.offsetHeight + 1}px`)).observe(root);
});

const before = JSON.parse(sessionStorage.getItem(location.pathname));
if (before) {
  ({ files, isAsked } = before);
  names.forEach((name) => write(name, before.settings[name]));
  showFiles();
  update();
}
