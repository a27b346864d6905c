// The selected member or logged evaluation, with every digit, and its payload.

import { byId, make, rebuild, setText, show } from "../dom.js";
import { findMember, loggedBehind } from "../fields.js";
import { objectiveTitle } from "../format.js";
import { isPinned, togglePinned } from "./side-by-side.js";
import { addView, choose, shownFront, state } from "../state.js";

let basis = null;

export function list(id, rows) {
  rebuild(byId(id), rows, () =>
    rows.flatMap(([label, text]) => [make("dt", {}, label), make("dd", {}, text)]),
  );
}

function absence(front, details) {
  const outcome = details?.outcome;
  if (details?.reason) return `It failed: ${details.reason}`;
  if (outcome && outcome !== "accepted") return `The log has it as ${outcome}.`;
  if (front.ids.length < front.size) return "It is not in the sample that is drawn.";
  return state.earlierFront ? "It was not a member at this moment." : "It has left the archive.";
}

const basisOf = ({ uid, objectives, names }) => JSON.stringify([uid, objectives, names]);

function drawValues() {
  const front = shownFront();
  // In a new archive of the same name an id means another point, and the axes may change too.
  if (front && basisOf(front) !== basis) {
    basis = basisOf(front);
    choose({ selected: null, brushes: {}, pinned: [], choice: null, weights: null, limits: [] });
  }
  const { selected } = state;
  const details = state.details?.id === selected ? state.details : null;
  const member = findMember(front, selected);
  const known = member ?? (front && findMember(loggedBehind(front), selected));
  show("deselect", selected !== null);
  show("pin", known);
  setText("pin", isPinned(selected) ? "Take out" : "Set side by side");
  byId("member-panel").classList.toggle("is-filled", selected !== null);
  show("payload-title", selected !== null);
  list("payload", details?.payload ?? []);
  if (selected === null || !front) {
    setText("member-title", "Selected member");
    setText("member-note", "Click a point or a row to see its values and its payload.");
    return list("member-values", []);
  }
  setText("member-title", `${member || !details?.outcome ? "Member" : "Evaluation"} ${selected}`);
  const fate = selected === front.next_evicted ? "It is the next to be evicted." : "";
  setText("member-note", member ? fate : absence(front, details));
  const point = known?.point ?? details?.point ?? [];
  list("member-values", [
    ...point.map((value, axis) => [objectiveTitle(front, axis), String(value)]),
    ...(member
      ? [["Contribution", String(front.contributions[member.row] ?? "not known yet")]]
      : []),
  ]);
}

async function fetchDetails(source) {
  const { selected: id, archive } = state;
  if (id === null) return;
  const remark = (text) => ({ payload: [["", text]] });
  const found = await source.details(id).catch(() => remark("The daemon did not answer."));
  if (state.selected !== id || state.archive !== archive) return;
  const gone = state.isReport ? "Not in this report." : "Gone: the log no longer has it.";
  const none = found?.payload.length === 0 && remark("None was sent.");
  choose({ details: { id, ...(found ?? remark(gone)), ...none } });
}

export function startMember(source) {
  byId("deselect").onclick = () => choose({ selected: null });
  byId("pin").onclick = () => togglePinned(state.selected);
  addEventListener("keydown", ({ key }) => key === "Escape" && choose({ selected: null }));
  addView(["selected", "details", "pinned", "front", "earlierFront"], drawValues);
  addView(["selected"], () => fetchDetails(source));
}
