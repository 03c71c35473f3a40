// Calls to the service. Every path is relative, so that the page works under any prefix.

import { Fault } from "./problems.js";
import { state, update } from "./steps.js";

const UNSENT = "The service could not be reached. Check that it is running.";

export async function call(path, options = {}) {
  const { key } = state;
  const headers = key ? { Authorization: `Bearer ${key}` } : {};
  const response = await fetch(path, { ...options, headers }).catch(() => {
    throw new Fault(UNSENT, { passing: true });
  });
  if (response.ok) return response;
  if (response.status === 401) {
    if (key === state.key) update({ locked: true });
    throw new Fault(key ? "The service did not accept that key." : "This service needs an API key.");
  }
  const problem = await response.json().catch(() => ({ detail: `The service answered ${response.status}.` }));
  const [fault] = problem.errors ?? [];
  throw new Fault(fault?.message ?? problem.detail, { ...fault, passing: !fault });
}

export const post = (path, body, signal) => call(path, { method: "POST", body: JSON.stringify(body), signal });

export const ask = async (path, body, signal) => (await post(path, body, signal)).json();

export async function askOfFile(path, query, file, signal) {
  return (await call(`${path}?${query}`, { method: "POST", body: file, signal })).json();
}
