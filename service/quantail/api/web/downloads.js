// The workbook and the full report, made from the file with the options on the page.

import { byId, say } from "./dom.js";
import { clearProblem, problemOf } from "./problems.js";
import { call } from "./service.js";
import { state, watch } from "./steps.js";
import { copy } from "./tables.js";

const problem = byId("download-problem");
const isReady = () => Array.isArray(state.levels) && Boolean(state.observations?.losses ?? state.observations?.groups);

watch(() => {
  for (const control of byId("downloads").querySelectorAll("button")) control.disabled = !isReady();
  if (!isReady() && clearProblem(problem)) problem.replaceChildren();
});

function reportPath(format) {
  const query = new URLSearchParams(state.query);
  if (state.truncation) query.set("truncation", state.observations.truncation);
  query.set("levels", state.levels.join(","));
  query.set("criterion", state.criterion);
  if (format !== "html") query.set("format", format);
  return `report/file?${query}`;
}

// Sends the file, and any `fields` beside it. What comes back is saved under the file's name with this `ending`.
export async function download(control, { path, fields = {}, ending, what, problem }) {
  if (control.ariaBusy === "true") return;
  const { file } = state;
  const body = new FormData();
  for (const [name, value] of Object.entries({ file, ...fields })) body.append(name, value);
  control.ariaBusy = "true";
  problem.replaceChildren();
  say(`Making the ${what}…`);
  try {
    const content = await (await call(path, { method: "POST", body })).blob();
    save(content, `${file.name.replace(/\.\w+$/, "")}-${ending}`);
    say(`The ${what} is downloaded.`);
  } catch (error) {
    say(`The ${what} could not be made.`);
    if (file === state.file)
      problem.replaceChildren(problemOf(error, { owner: problem, retry: () => control.click() }));
  }
  control.ariaBusy = "false";
}

function save(content, name) {
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(content), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

function curlCall() {
  const { file, key, source } = state;
  const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
  const address = (relative) => quoted(new URL(relative, document.baseURI).href);
  const curl = `curl --fail-with-body${key ? ' -H "Authorization: Bearer $QUANTAIL_API_KEY"' : ""}`;
  const name = /^\w[\w.-]*$/.test(file.name) ? file.name : `"${file.name.replace(/["\\]/g, "\\$&")}"`;
  const fetching = source.own ? "" : `${curl} -O ${address(`examples/${file.name}`)}\n`;
  return `${fetching}${curl} -F ${quoted(`file=@${name}`)} ${address(reportPath("html"))} -o report.html`;
}

for (const [what, format] of Object.entries({ workbook: "xlsx", report: "html" })) {
  const wanted = () => ({ path: reportPath(format), ending: `report.${format}`, what, problem });
  byId(what).addEventListener("click", ({ target }) => download(target, wanted()));
}
byId("curl").addEventListener("click", () => copy(curlCall(), "The curl call is copied."));
