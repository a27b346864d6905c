// The archive picker, the state of the connection, pause, and the page's own address.

import { byId, setOptions, setText, show } from "../dom.js";
import { moment } from "../format.js";
import { addView, choose, FRESH, state } from "../state.js";

const ARCHIVE_NAME = /^[\p{L}\p{N}_][\p{L}\p{N}_.-]{0,63}$/u;
// Until an archive is named or has points on show, the page goes to the one that changed last.
let [isNamed, isSettled] = [false, false];

const archiveNames = () => state.overview?.archives.map(({ archive }) => archive) ?? [];
export const isUnreachable = () => state.isCutOff || Boolean(state.overview?.problem);
export const isMissing = () =>
  Boolean(state.overview) && !isUnreachable() && !archiveNames().includes(state.archive);

function openArchive(archive) {
  choose({ ...FRESH, archive, compared: state.compared.filter((name) => name !== archive) });
}

/** An empty archive has only been made, which counts for less than any push. */
function changedLast() {
  const isEmpty = ({ received }) => Number(!received);
  return state.overview?.archives.toSorted(
    (a, b) => isEmpty(a) - isEmpty(b) || b.updated_at - a.updated_at,
  )[0];
}

function connection() {
  if (state.isReport) return [`Report of ${moment(state.status.now)}`, ""];
  if (isUnreachable()) return ["Unreachable", "bad"];
  if (!state.overview) return ["Connecting", ""];
  if (state.earlierFront) return ["Replay", "warn"];
  return state.isPaused ? ["Paused", "warn"] : ["Live", "good"];
}

function draw() {
  const latest = !isNamed && !isSettled && !state.isReport && changedLast();
  if (latest && latest.archive !== state.archive) openArchive(latest.archive);
  isSettled ||= latest?.received > 0;
  const { archive, status } = state;
  const names = state.isReport ? [archive] : [...new Set([...archiveNames(), archive])];
  setOptions(
    byId("archive"),
    names.map((name) => [name, name]),
    archive,
  );
  const [text, tone] = connection();
  setText("connection", text);
  byId("connection").dataset.tone = tone;
  setText("pause", state.isPaused ? "Resume" : "Pause");
  const isShown = status && !isMissing();
  show("converged", isShown && status.converged);
  show("figures", isShown);
  show("panels", isShown && (status.received > 0 || status.stretch > 0));
  document.body.classList.toggle("is-stale", isUnreachable());
  document.body.classList.toggle("is-replay", Boolean(state.earlierFront));
  setText(document.querySelector("title"), `${archive} · hvarchive`);
}

function writeAddress() {
  if (state.isReport) return;
  const query = new URLSearchParams(state.compared.map((name) => ["compare", name]));
  if (isNamed || query.size) query.set("archive", state.archive);
  history.replaceState(null, "", query.size ? `?${query}` : location.pathname);
}

export function startHeader() {
  const query = new URLSearchParams(location.search);
  const [named, compared] = [query.get("archive") ?? "", query.getAll("compare")];
  isNamed = ARCHIVE_NAME.test(named) || compared.length > 0;
  choose({ archive: ARCHIVE_NAME.test(named) ? named : "default", compared });
  byId("archive").onchange = (event) => {
    isNamed = true;
    openArchive(event.target.value);
  };
  byId("pause").onclick = () => choose({ isPaused: !state.isPaused, earlierFront: null });
  addView(["archive", "overview", "status", "isCutOff", "isPaused", "earlierFront"], draw);
  addView(["archive", "compared"], writeAddress);
}
