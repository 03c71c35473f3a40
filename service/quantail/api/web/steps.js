// The page is a chain of steps, like the cells of a spreadsheet: each is worked out again when its inputs change.

import { byId, refill } from "./dom.js";
import { clearProblem, problemOf } from "./problems.js";

export const PENDING = Symbol("pending");
// What the user chose, and what each step gave: a value, PENDING, or null if there is none.
export const state = {};

// The service replaces a worker whose client leaves, so a request that is nearly done is left to finish.
const GRACE_MS = 500;
const steps = [];
const watchers = [];

export function update(changes = {}) {
  Object.assign(state, changes);
  do {
    followAll();
    for (const watcher of watchers) watcher();
  } while (followAll()); // A watcher may have brought a step into view.
}

function followAll() {
  let moved = false;
  // Every step learns that it is out of date before any starts, so that none starts from stale inputs.
  while (steps.some((each) => each.expireIfStale()) || steps.some((each) => each.startIfDue())) moved = true;
  return moved;
}

// Runs `watcher` after every change, once the steps have followed it.
export function watch(watcher) {
  watchers.push(watcher);
}

// A step fills the element `id`. `load` makes a result of its `inputs`, which goes to `state[gives]` and to `draw`.
// It waits until it is `wanted`, by default until it can be seen. Its faults may name the fields of its `form`.
export function step(definition) {
  steps.push(new Step(definition));
}

class Step {
  #inputs = {};
  #due = false;
  #request = null;

  constructor(definition) {
    this.element = byId(definition.id);
    this.element.classList.add("step");
    Object.assign(this, { wanted: () => !this.element.closest("[hidden]"), draw: () => [] }, definition);
    this.#give(null);
  }

  expireIfStale() {
    const inputs = this.inputs(state);
    const stale = Object.keys(inputs).some((name) => inputs[name] !== this.#inputs[name]);
    if (stale) this.#expire(inputs);
    return stale;
  }

  startIfDue() {
    if (!this.#due || this.#request || Object.values(this.#inputs).includes(PENDING) || !this.wanted(state))
      return false;
    this.#due = false;
    if (this.load) this.#run(this.#inputs);
    else this.#finish(() => this.#inputs);
    return true;
  }

  #expire(inputs) {
    const request = this.#request;
    if (request) setTimeout(() => request.abort(), GRACE_MS);
    this.#inputs = inputs;
    this.#due = !Object.values(inputs).includes(null);
    this.#give(this.#due ? PENDING : null);
    this.element.ariaBusy = String(this.#due);
    if (clearProblem(this.element) || !this.#due) this.element.replaceChildren();
  }

  async #run(inputs) {
    const { signal } = (this.#request = new AbortController());
    const [outcome] = await Promise.allSettled([(async () => this.load(inputs, signal))()]);
    this.#request = null;
    // The one door to the page: an answer to older inputs goes no further.
    if (inputs === this.#inputs) {
      this.#finish(() => {
        if (outcome.status === "rejected") throw outcome.reason;
        return outcome.value;
      });
    }
    update();
  }

  #finish(resultOf) {
    this.element.ariaBusy = "false";
    try {
      const result = resultOf();
      refill(this.element, this.draw(result, this.#inputs));
      this.#give(result);
    } catch (error) {
      const retry = () => (this.#expire({ ...this.#inputs }), update());
      refill(this.element, problemOf(error, { owner: this.element, form: this.form, reading: state.reading, retry }));
      this.#give(null);
    }
  }

  #give(value) {
    if (this.gives) state[this.gives] = value;
  }
}

// Keeps `state[name]` equal to what `form` holds, and gives the function to call after a script has changed it.
export function mirror(form, name) {
  const read = () => {
    const values = Object.fromEntries([...new FormData(form)].map(([field, text]) => [field, text.trim()]));
    if (JSON.stringify(values) !== JSON.stringify(state[name])) state[name] = values;
  };
  // A field may stand outside its form.
  document.addEventListener("change", ({ target }) => target.form === form && (read(), update()));
  read();
  return read;
}
