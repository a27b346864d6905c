// All that the page shows, and the drawing of what has changed.
//
// A view names the keys that it depends on. What the user does is drawn at once. What the daemon
// sends is drawn within a budget, so that open pages leave the machine to the optimizers.

export const state = {
  // From the server.
  overview: null, status: null, front: null, history: null, workers: null, overlays: {},
  isCutOff: false, isLockedOut: false, isReport: false,
  // From the user.
  archive: null, compared: [], isPaused: false, earlierFront: null, selected: null,
  view: null, axes: [0, 1, 2], hiddenAxes: [], brushes: {}, showsSolid: false,
  historyX: "evaluations", historyY: "value", palette: null,
};

export const shownFront = () => state.earlierFront ?? state.front;

// The share of the time that all pages together spend on one plot, and that of a page in use.
const IDLE_SHARE = 0.04;
const ACTIVE_SHARE = 0.2;
const ACTIVE_MS = 10_000;
const BURST_MS = 600;
const RETRY_MS = 100;

const views = [];
let activeAt = -Infinity;
let isPlanned = false;
let retry = null;

/** `isHeld(isUrgent)` puts drawing off, as during a drag. A costly view keeps to the budget;
 * its `draw` may answer true for a first drawing, whose cost says nothing of the next. */
export function addView(keys, draw, { isCostly = false, isHeld = () => false } = {}) {
  views.push({ keys, draw, isCostly, isHeld, isDue: true, credit: BURST_MS, paidAt: 0 });
}

export const choose = (changes) => change(changes, true);
export const receive = (changes) => change(changes, false);

function change(changes, isUrgent) {
  const keys = Object.keys(changes).filter((key) => state[key] !== changes[key]);
  const isFirst = keys.some((key) => state[key] === null);
  Object.assign(state, changes);
  for (const view of views) {
    if (!keys.some((key) => view.keys.includes(key))) continue;
    view.isDue = true;
    view.isUrgent ||= isUrgent || isFirst;
  }
  plan();
}

function plan() {
  if (!isPlanned) queueMicrotask(drawDue);
  isPlanned = true;
}

function drawDue() {
  isPlanned = false;
  if (document.hidden) return;
  for (const view of views) {
    if (!view.isDue || view.isDrawing || view.isHeld(view.isUrgent)) continue;
    if (view.isCostly && !view.isUrgent && credit(view) < 0) continue;
    draw(view);
  }
  clearTimeout(retry);
  if (views.some((view) => view.isDue)) retry = setTimeout(drawDue, RETRY_MS);
}

function credit(view) {
  const now = performance.now();
  const share = now - activeAt < ACTIVE_MS ? ACTIVE_SHARE : IDLE_SHARE / (state.overview?.pages || 1);
  view.credit = Math.min(BURST_MS, view.credit + share * (now - view.paidAt));
  view.paidAt = now;
  return view.credit;
}

const nextFrame = () => new Promise(requestAnimationFrame);

async function draw(view) {
  try {
    if (!view.isCostly) {
      view.isDue = false;
      return view.draw();
    }
    view.isDrawing = true;
    // The figures reach the screen first.
    await nextFrame();
    await new Promise(setTimeout);
    if (view.isHeld(view.isUrgent)) return;
    view.isDue = view.isUrgent = false;
    const startedAt = performance.now();
    const isFree = await view.draw();
    // Painting is part of the cost, and is over by the second frame from now.
    await nextFrame();
    await nextFrame();
    if (!isFree) view.credit = credit(view) - Math.min(performance.now() - startedAt, BURST_MS);
  } finally {
    if (view.isDrawing) plan();
    view.isDrawing = false;
  }
}

for (const kind of ["pointermove", "pointerdown", "keydown"]) {
  addEventListener(kind, () => (activeAt = performance.now()), { passive: true });
}
document.addEventListener("visibilitychange", plan);
