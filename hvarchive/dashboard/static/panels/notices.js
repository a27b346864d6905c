// Plain explanations for the states in which people get stuck.

import { byId, make, rebuild } from "../dom.js";
import { count, indices, number, objectiveName, plural } from "../format.js";
import { isMissing } from "./header.js";
import { addView, state } from "../state.js";

const RECOVERS = "This page keeps trying, and carries on by itself when it is back.";

export const quoted = (word) =>
  /^[\w.:/-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
const address = () => (state.overview.has_keys ? "YOUR_CONNECTION_FILE" : state.overview.endpoint);

export function command(words) {
  const archive = state.archive === "default" ? "" : ` --archive ${quoted(state.archive)}`;
  return `hvarchive ${words} --connect ${quoted(address())}${archive}`;
}

function lost() {
  if (state.isLockedOut) {
    return {
      tone: "bad",
      title: "The dashboard's token has changed",
      texts: ["Reload the page, and enter the new one."],
    };
  }
  const cause = state.isCutOff
    ? "The dashboard's own server does not answer. It ends with the daemon that started it."
    : `The dashboard says: ${state.overview.problem}`;
  const kept = state.status ? " Below is the last that was seen." : "";
  return { tone: "bad", title: "The daemon is unreachable", texts: [cause, RECOVERS + kept] };
}

function missing() {
  return {
    title: `There is no archive named ${state.archive}`,
    texts: ["Pick another above, or create it. It will show here as soon as it exists."],
    lines: [`hvarchive create ${quoted(state.archive)} --connect ${quoted(address())}`],
  };
}

function empty({ reference, maximize, objectives }) {
  const point = indices(objectives ?? 2).map((axis) => {
    const worst = reference?.[axis] ?? 1;
    return number(worst + (maximize?.[axis] ? 1 : -1) * (Math.abs(worst) / 2 || 1));
  });
  const python = [
    "from hvarchive import Client",
    "",
    `with Client(${JSON.stringify(address())}, archive=${JSON.stringify(state.archive)}) as client:`,
    `    client.push([[${point.join(", ")}]], payloads=[{"note": "my first point"}])`,
  ];
  return {
    title: "Nothing has been pushed yet",
    texts: ["Send points from a shell or from Python, and they will show here at once."],
    lines: [`echo "${point.join(" ")}" | ${command("push -")}`, python.join("\n")],
  };
}

function infeasible(status) {
  const { violation, point, id } = status.least_violating;
  const values = point.map((value, axis) => `${objectiveName(status, axis)} = ${number(value)}`);
  return {
    tone: "warn",
    title: "Nothing feasible yet",
    texts: [
      `${plural(status.counts.infeasible, "point")} had a constraint violation above zero, and only feasible points join.`,
      `The closest so far is point ${id}, with a violation of ${number(violation)}, at ${values.join(", ")}.`,
    ],
  };
}

function invalid({ received }) {
  return {
    tone: "warn",
    title: "Every point so far was invalid",
    texts: [
      `${plural(received, "point")} ${received === 1 ? "holds" : "hold"} NaN or infinity, or would overflow the volume. The reply to a push gives the reason for each.`,
    ],
  };
}

function warming(status) {
  return {
    title: "Choosing a reference",
    texts: [
      `The reference will be derived after ${plural(status.warmup_remaining, "more feasible point")}. Until then the front is kept, and its hypervolume is zero. To derive it now from what is here:`,
    ],
    lines: [command(`set-reference ${status.reference_mode}`)],
  };
}

function outside(status) {
  const items = status.outside_by_objective.flatMap((misses, axis) => {
    const side = status.maximize[axis] ? "above" : "below";
    const verb = misses === 1 ? "is" : "are";
    const text = `${objectiveName(status, axis)}: ${count(misses)} of ${plural(status.size, "member")} ${verb} not ${side} ${number(status.reference[axis])}.`;
    return misses ? [text] : [];
  });
  return {
    tone: "warn",
    title: "The hypervolume is zero, because no member beats the reference",
    texts: [
      "A point adds volume only if it is strictly better than the reference on every objective.",
      ...items,
      "Check the objectives' directions, or move the reference. The members stay.",
    ],
    lines: [command("set-reference follow")],
  };
}

function displacement({ id, displaced, of }) {
  return {
    tone: "warn",
    title: `Point ${id} displaced ${count(displaced)} of ${plural(of, "member")} at once`,
    texts: [
      "That may be a breakthrough, or a failed evaluation that reported impossibly good values. If it is wrong, this brings back all that it pushed out:",
    ],
    lines: [command(`retract ${id}`)],
  };
}

function crowding(status) {
  return {
    tone: "warn",
    title: "The reference crowds out the middle of the front",
    texts: [
      `This archive is full, and ${status.crowding}`,
      "This decides the logged evaluations anew, under a reference that fits the front:",
    ],
    lines: [command("rebuild --reference follow")],
  };
}

function rebuilding({ done, total }) {
  return {
    title: "The archive is being rebuilt",
    texts: [
      `${count(done)} of ${plural(total, "evaluation")} are decided anew. New points wait until it is done.`,
    ],
  };
}

function current() {
  const { status, overview } = state;
  if (state.isCutOff || overview?.problem) return [lost()];
  if (isMissing()) return [missing()];
  if (!status || !overview) return [];
  const notices = [];
  if (status.discrepancy) {
    const title = "The running hypervolume differed from a fresh computation";
    notices.push({ tone: "bad", title, texts: [status.discrepancy] });
  }
  const listed = overview.archives.find(({ archive }) => archive === state.archive);
  if (listed?.rebuilding) notices.push(rebuilding(listed.rebuilding));
  if (status.displacement) notices.push(displacement(status.displacement));
  if (status.crowding) notices.push(crowding(status));
  if (!status.received) notices.push(empty(status));
  else if (status.least_violating) notices.push(infeasible(status));
  else if (status.counts.invalid === status.received) notices.push(invalid(status));
  else if (!status.reference) notices.push(warming(status));
  else if (status.size && status.outside === status.size) notices.push(outside(status));
  else if (status.underflow) {
    const title = "The hypervolume is zero, though members beat the reference";
    notices.push({ tone: "warn", title, texts: [`That is because ${status.underflow}`] });
  }
  return notices;
}

export function paste(line) {
  const code = make("pre", {}, line);
  const button = make("button", {}, "Copy");
  button.onclick = async () => {
    getSelection().selectAllChildren(code);
    // Browsers offer the clipboard on loopback and over HTTPS only.
    const isCopied = await navigator.clipboard?.writeText(line).then(
      () => true,
      () => false,
    );
    button.textContent = isCopied ? "Copied" : "Selected";
  };
  return make("div", { className: "paste" }, code, button);
}

function card({ tone = "", title, texts, lines = [] }) {
  const parts = [make("h2", {}, title), ...texts.map((text) => make("p", {}, text))];
  const element = make(
    "section",
    { className: "card notice" },
    ...parts,
    ...(state.isReport ? [] : lines.map(paste)),
  );
  element.dataset.tone = tone;
  return element;
}

export function startNotices() {
  addView(["status", "overview", "archive", "isCutOff", "isLockedOut"], () => {
    const notices = current();
    rebuild(byId("notices"), notices, () => notices.map(card));
  });
}
