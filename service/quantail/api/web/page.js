// The workbench. Each module adds its steps, and steps.js keeps them up to date.

import "./access.js";
import "./source.js";
import "./reading.js";
import "./tabs.js";
import "./rows.js";
import "./law.js";
import "./ranking.js";
import "./model.js";
import "./tail.js";
import "./layer.js";
import "./frequency.js";
import "./year.js";
import "./treaty.js";
import "./downloads.js";
import { update } from "./steps.js";

// A field takes effect when it changes, so no form is ever sent.
document.addEventListener("submit", (event) => event.preventDefault());

update();
