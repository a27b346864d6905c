// A study's budget, its time left, and the designs that are being evaluated.

import { byId, setText, show } from "../dom.js";
import { count, duration, number, plural } from "../format.js";
import { addView, state } from "../state.js";
import { Table } from "./table.js";

const cell = (value) => (typeof value === "number" ? number(value) : String(value));
const designText = ({ design }) =>
  Object.entries(design)
    .map(([name, value]) => `${name} ${cell(value)}`)
    .join(", ");
const COLUMNS = [
  { key: "seconds", title: "For", value: (e) => e.seconds, text: (e) => duration(e.seconds) },
  { key: "design", title: "Design", value: designText, text: designText },
  { key: "run", title: "Run", value: (each) => each.run, text: (each) => each.run },
];

function summary(study, received) {
  const { budget, seconds_left: left, under_way: underWay, queued, by_hand: byHand } = study;
  return [
    budget === null ? `${count(received)} done` : `${count(received)} of ${count(budget)} done`,
    left !== null && `about ${duration(left)} left`,
    study.runs ? `${count(underWay)} running in ${plural(study.runs, "run")}` : "no run is active",
    queued && `${count(queued)} waiting for a run`,
    byHand && `${count(byHand)} being tried by hand`,
    study.set_aside && `${count(study.set_aside)} set aside for lack of a result`,
  ]
    .filter(Boolean)
    .join(", ");
}

export function startStudy() {
  const table = new Table(byId("running"), { key: "seconds", isDescending: true }, draw);
  function draw() {
    // Leases change between the archive's updates, so a live page has them from the list.
    const listed = state.overview?.archives.find(({ archive }) => archive === state.archive);
    const { study, received } = (state.isReport ? state.status : listed) ?? {};
    show("study-panel", study);
    if (!study) return;
    setText("study-summary", summary(study, received));
    show("running", study.running.length);
    table.fill(COLUMNS, table.sort(COLUMNS, study.running), (row, each) => {
      row.cells[1].title = designText(each);
    });
  }
  addView(["overview", "status", "archive"], draw);
}
