// The source of a live page: a stream of events, reopened whenever it fails.

import { addView, choose, receive, state } from "./state.js";

const KINDS = ["status", "front", "history", "workers"];
const RETRY_MS = 1000;
const SILENCE_MS = 10_000;
const OVERLAY_MS = 3000;

let stream = null;
let timer = null;
let heldBack = {};
const overlayMarks = new Map();

const path = (root, archive, rest) => `${root}/${encodeURIComponent(archive)}/${rest}`;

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
  stream = new EventSource(path("page", state.archive, "events"));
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

async function refreshOverlays() {
  if (document.hidden || state.isCutOff) return;
  for (const { archive, uid, sequence } of state.overview?.archives ?? []) {
    const mark = `${uid}/${sequence}`;
    const isFresh =
      overlayMarks.get(archive) === mark || (state.isPaused && overlayMarks.has(archive));
    if (isFresh || !state.compared.includes(archive)) continue;
    const history = await get(path("api/archives", archive, "history")).catch(() => null);
    if (!history) continue;
    const deliver = overlayMarks.has(archive) ? receive : choose;
    overlayMarks.set(archive, mark);
    deliver({ overlays: { ...state.overlays, [archive]: history } });
  }
}

export const live = {
  start() {
    addView(["archive"], () => {
      heldBack = {};
      open();
    });
    addView(["isPaused"], release);
    addView(["compared"], refreshOverlays);
    setInterval(refreshOverlays, OVERLAY_MS);
    document.addEventListener("visibilitychange", open);
  },
  /** Rows of text, or null if the member has left. */
  payload: (id) => get(path("page", state.archive, `payloads/${id}`)),
  earlierFront: (sequence) => get(path("page", state.archive, `fronts/${sequence}`)),
  csvUrl: () => path("api/archives", state.archive, "front.csv"),
};
