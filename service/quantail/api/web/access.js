// The API key, which is asked for when the service wants one and is kept in memory alone.

import { byId } from "./dom.js";
import { state, update, watch } from "./steps.js";

const form = byId("key-form");

Object.assign(state, { key: "", locked: false });

watch(() => {
  const opening = state.locked && form.hidden;
  form.hidden = !state.locked;
  if (opening) byId("key").select();
});

form.addEventListener("submit", () => {
  const key = byId("key").value.trim();
  if (key === state.key) return;
  update({ key, locked: false });
  byId("file").focus();
});
