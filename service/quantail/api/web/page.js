// Names from a user's file reach the page only as text, and the report is shown in a sandbox.

const byId = (id) => document.getElementById(id);
const form = byId("options");
const fields = form.elements;
const main = document.querySelector("main");

let file = null;
let isExample = false;
let key = "";
let pending = new AbortController();

async function call(path, options = {}) {
  const headers = key ? { Authorization: `Bearer ${key}` } : {};
  const response = await fetch(path, { ...options, headers });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({ detail: `The service answered ${response.status}.` }));
  throw Object.assign(new Error(problem.detail), { status: response.status, fault: problem.errors?.[0] });
}

// Does one thing at a time: a new step abandons the last, so that a late answer never replaces a newer one.
async function step(status, work) {
  pending.abort();
  const { signal } = (pending = new AbortController());
  for (const field of fields) field.removeAttribute("aria-invalid");
  byId("error").textContent = "";
  byId("status").textContent = status;
  main.ariaBusy = "true";
  try {
    byId("status").textContent = (await work(signal)) ?? "";
  } catch (error) {
    if (signal.aborted) return;
    showReport(null);
    showError(error);
  }
  main.ariaBusy = "false";
}

function showError(error) {
  byId("status").textContent = "";
  if (error.status === 401) {
    byId("error").textContent = key ? "The service did not accept that key." : "This service needs an API key.";
    byId("key-form").hidden = false;
    byId("key").focus();
    return;
  }
  const unsent = "The request could not be sent. Check that the service is running, and choose the file again.";
  const message = error.status ? (error.fault?.message ?? error.message) : unsent;
  byId("error").textContent = message.replace(/the option '(\w+)'/g, (text, name) =>
    name in fields ? `“${ownText(fields[name].labels[0])}”` : text,
  );
  const field = fields[error.fault?.field.replace(/\[.*/, "")];
  if (field) {
    field.closest("details")?.setAttribute("open", "");
    field.setAttribute("aria-invalid", "true");
    field.focus();
  }
}

function ownText(label) {
  const texts = [...label.childNodes].filter((node) => node.nodeType === Node.TEXT_NODE);
  return texts.map((node) => node.data).join("").trim();
}

function query(selector) {
  const chosen = [...form.querySelectorAll(selector)].filter((field) => field.type !== "checkbox" || field.checked);
  return new URLSearchParams(chosen.filter((field) => field.value).map((field) => [field.name, field.value]));
}

function offer(select, options) {
  const before = select.value;
  select.replaceChildren(...options.map(([text, value]) => new Option(text, value)));
  if (options.some(([, value]) => value === before)) select.value = before;
}

function showLayout({ columns, sheets, sheet }) {
  offer(fields.sheet, sheets.map((name) => [name, name]));
  fields.sheet.value = sheet ?? "";
  byId("sheet-field").hidden = sheets.length < 2;
  const choices = columns.map((column, index) => {
    const repeated = columns.filter((other) => other.name === column.name).length > 1;
    return [`${column.name}  (${column.first_values.join("; ")}…)`, repeated ? String(index + 1) : column.name];
  });
  const numeric = choices.filter((_, index) => columns[index].numeric);
  offer(fields.column, numeric.length === 1 ? numeric : [["Choose…", ""], ...(numeric.length ? numeric : choices)]);
  if (isExample) fields.column.value = "loss";
  for (const name of ["truncation_column", "censored_column", "weights_column"]) {
    offer(fields[name], [["None", ""], ...choices]);
  }
}

async function readFile(signal) {
  form.hidden = false;
  showLayout(await (await call(`losses/columns?${query("[data-layout]")}`, { method: "POST", body: file, signal })).json());
  if (fields.column.value) return makeReport(signal);
  showReport(null);
  fields.column.focus();
  return "Choose the column of losses.";
}

async function makeReport(signal) {
  byId("status").textContent = "Fitting the models…";
  const path = `report/file?${query("[name]")}`;
  const body = new FormData();
  body.append("file", file);
  showReport(await (await call(path, { method: "POST", body, signal })).text());
  byId("curl").textContent = curlCall(path);
  return "The report is ready.";
}

function showReport(html) {
  byId("report").hidden = byId("results").hidden = !html;
  byId("welcome").hidden = Boolean(html);
  URL.revokeObjectURL(byId("download").href);
  if (!html) return;
  byId("report").srcdoc = html;
  byId("download").href = URL.createObjectURL(new Blob([html], { type: "text/html" }));
  byId("download").download = `${file.name.replace(/\.\w+$/, "")}-report.html`;
}

function curlCall(path) {
  const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
  const address = (relative) => quoted(new URL(relative, document.baseURI).href);
  const curl = `curl --fail-with-body${key ? ' -H "Authorization: Bearer $QUANTAIL_API_KEY"' : ""}`;
  const name = /^\w[\w.-]*$/.test(file.name) ? file.name : `"${file.name.replace(/["\\]/g, "\\$&")}"`;
  const part = quoted(`file=@${name}`);
  const download = isExample ? `${curl} -O ${address(`examples/${file.name}`)}\n` : "";
  return `${download}${curl} -F ${part} ${address(path)} -o report.html`;
}

function choose(chosen, description, signal) {
  file = chosen;
  byId("source").textContent = description;
  form.reset();
  for (const select of form.querySelectorAll("[name$=column], [name=sheet]")) select.replaceChildren();
  return readFile(signal);
}

function chooseOwn(chosen) {
  if (!chosen) return;
  isExample = false;
  byId("example").value = "";
  step("Reading the file…", (signal) => choose(chosen, chosen.name, signal));
}

async function listExamples(signal) {
  const { examples } = await (await call("examples", { signal })).json();
  const options = examples.map(({ name, description, credit }) => Object.assign(new Option(description, name), { title: credit }));
  byId("example").replaceChildren(new Option("Choose…", ""), ...options);
}

byId("file").addEventListener("change", ({ target }) => {
  chooseOwn(target.files[0]);
  target.value = ""; // So that the same file can be chosen again once it is mended.
});

byId("example").addEventListener("change", ({ target }) => {
  const { value: name, title: credit } = target.selectedOptions[0];
  if (!name) return;
  isExample = true;
  step("Reading the example…", async (signal) => {
    const content = await (await call(`examples/${name}`, { signal })).blob();
    return choose(new File([content], name), `${name}. ${credit}`, signal);
  });
});

// A file may be dropped anywhere on the page.
for (const type of ["dragenter", "dragover", "dragleave", "drop"]) {
  document.addEventListener(type, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dragging", type !== "drop" && (type !== "dragleave" || Boolean(event.relatedTarget)));
    if (type === "drop") chooseOwn(event.dataTransfer.files[0]);
  });
}

// A report never stays beside options that it was not made with.
form.addEventListener("change", ({ target }) => {
  if ("layout" in target.dataset) step("Reading the file…", readFile);
  else if (fields.column.value) step("", makeReport);
});

form.addEventListener("submit", (event) => {
  event.preventDefault();
  step("", makeReport);
});

byId("key-form").addEventListener("submit", (event) => {
  event.preventDefault();
  key = byId("key").value.trim();
  step("", async (signal) => {
    await listExamples(signal);
    byId("key-form").hidden = true;
    byId("file").focus();
    return file ? readFile(signal) : "The key is accepted.";
  });
});

byId("copy").addEventListener("click", async () => {
  getSelection().selectAllChildren(byId("curl"));
  // Browsers give no clipboard to a page that comes over plain HTTP from another machine.
  const copied = await navigator.clipboard?.writeText(byId("curl").textContent).then(() => true, () => false);
  byId("status").textContent = copied ? "The curl call is copied." : "The curl call is selected. Copy it with Ctrl+C.";
});

step("", listExamples);
