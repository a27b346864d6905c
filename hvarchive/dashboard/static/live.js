// The source of a live page: a stream of events, reopened whenever it fails.

import { hasFailures } from "./panels/failures.js";
import { overlaid } from "./panels/history.js";
import { addView, choose, receive, state } from "./state.js";

const KINDS = ["status", "front", "history", "workers"];
const RETRY_MS = 1000;
const SILENCE_MS = 10_000;
const REFRESH_MS = 3000;
const READ_ON_MS = 250;

let stream = null;
let timer = null;
let heldBack = {};

const path = (root, rest) => `${root}/${encodeURIComponent(state.archive)}/${rest}`;

async function get(url) {
  const response = await fetch(url);
  if (!response.ok) throw new Error(`${url} answered ${response.status}`);
  return response.json();
}

function reopenIn(delay) {
  clearTimeout(timer);
  timer = setTimeout(open, delay);
}

function open() {
  stream?.close();
  clearTimeout(timer);
  // A hidden tab costs the server nothing, and leaves the browser's few connections to others.
  if (document.hidden) return;
  stream = new EventSource(path("page", "events"));
  for (const kind of [...KINDS, "overview", "pulse"]) {
    stream.addEventListener(kind, (event) => take(kind, JSON.parse(event.data)));
  }
  stream.onerror = async () => {
    const wasRefused = stream.readyState === EventSource.CLOSED;
    stream.close();
    reopenIn(RETRY_MS);
    receive({ isCutOff: true });
    if (!wasRefused) return;
    const response = await fetch("./", { method: "HEAD" }).catch(() => null);
    receive({ isLockedOut: response?.status === 401 });
  };
  reopenIn(SILENCE_MS);
}

function take(kind, value) {
  reopenIn(SILENCE_MS);
  receive({ isCutOff: false, isLockedOut: false });
  if (kind === "pulse") return;
  if (state.isPaused && kind !== "overview") heldBack[kind] = value;
  else receive({ [kind]: value });
}

function release() {
  if (state.isPaused || !Object.keys(heldBack).length) return;
  choose(heldBack);
  heldBack = {};
}

/**
 * Keeps `state[key]` up with an answer from the log, which the server reads only when asked.
 * `route()` is false while the answer is not wanted, and `version()` changes when it is out of date.
 */
function follow(key, keys, route, version) {
  let [asked, answeredVersion, dueAt, isAsking] = [null, null, 0, false];
  const wanted = () => route() && path("page", route());
  async function refresh() {
    const url = wanted();
    if (url !== asked) [asked, answeredVersion, dueAt] = [url, null, 0];
    const isFirst = answeredVersion === null;
    const isStale =
      isFirst || state[key]?.progress < 1 || (version() !== answeredVersion && !state.isPaused);
    if (!url || !isStale || isAsking || document.hidden || performance.now() < dueAt) return;
    isAsking = true;
    const [askedVersion, answer] = [version(), await get(url).catch(() => null)];
    isAsking = false;
    if (url !== wanted()) return;
    dueAt = performance.now() + (answer?.is_reading ? READ_ON_MS : REFRESH_MS);
    if (!answer) return;
    answeredVersion = askedVersion;
    (isFirst ? choose : receive)({ [key]: answer });
  }
  addView(["archive", ...keys], refresh);
  setInterval(refresh, READ_ON_MS);
}

const listed = (name) => state.overview.archives.find(({ archive }) => archive === name);
const versionOf = (archive) => `${archive?.uid}/${archive?.sequence}`;

function followLog() {
  const isUp = () => state.status && state.overview && !state.isCutOff && !state.overview.problem;
  const stretch = () => `${state.status.uid}/${state.status.stretch}`;
  follow(
    "evaluations",
    ["showsEvaluations"],
    () => isUp() && state.showsEvaluations && "evaluations",
    () => `${stretch()}/${state.status.sequence}`,
  );
  follow(
    "failures",
    [],
    () => isUp() && hasFailures() && "failures",
    () => `${stretch()}/${state.status.counts.invalid}`,
  );
  const others = () => new URLSearchParams(overlaid().map((name) => ["with", name]));
  follow(
    "comparison",
    ["compared"],
    () => isUp() && others().size > 0 && `comparison?${others()}`,
    () => String([state.archive, ...overlaid()].map(listed).map(versionOf)),
  );
}

export const live = {
  start() {
    addView(["archive"], () => {
      heldBack = {};
      open();
    });
    addView(["isPaused"], release);
    followLog();
    document.addEventListener("visibilitychange", open);
  },
  /** A member's or an evaluation's payload as rows of text, or null if it is gone. */
  details: (id) => get(path("page", `details/${id}`)),
  earlierFront: (stop) => get(path("page", `fronts/${stop}`)),
  pick(weights, limits) {
    const query = { weights: JSON.stringify(weights), limits: JSON.stringify(limits) };
    return get(path("page", `pick?${new URLSearchParams(query)}`));
  },
  csvUrl: () => path("api/archives", "front.csv"),
};
