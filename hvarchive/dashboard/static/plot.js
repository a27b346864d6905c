// What the plots share: style, escaping, the tooltip, and holding still under the user's hand.

import { byId, setText } from "./dom.js";
import { moveByKey } from "./keys.js";
import { addView, choose, state } from "./state.js";

const CONFIG = { displayModeBar: false, showTips: false, doubleClick: false, showAxisRangeEntryBoxes: false };
const WHEEL_MS = 400;

/** plotly.js reads tags and entities in every text. */
export const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

export function axisStyle(title) {
  const { grid, muted } = state.palette;
  return {
    title: { text: plain(title), font: { size: 12.5, color: muted }, standoff: 10 },
    gridcolor: grid, zeroline: false, automargin: true, exponentformat: "e", minexponent: 5, separatethousands: true,
  };
}

export const message = (text) => ({
  data: [],
  layout: {
    xaxis: { visible: false, fixedrange: true },
    yaxis: { visible: false, fixedrange: true },
    annotations: [{ text, showarrow: false, xref: "paper", yref: "paper", font: { size: 14 } }],
  },
  kind: "message",
});

export class Plot {
  #kind = null;
  #resets = 0;
  #isPressed = false;
  #wheeledAt = -Infinity;
  #isVisible = true;
  #pointer = [0, 0];

  /** `figure()` gives {data, layout, kind}. Zoom and rotation last as long as the kind does. */
  constructor(id, keys, figure, { describe, onClick, onSelect, onReset }) {
    const element = (this.element = byId(id));
    Object.assign(this, { figure, describe, onClick, onSelect });
    const redraw = () => choose({ [id + "Drawing"]: {} });
    this.reset = () => {
      this.#resets += 1;
      onReset?.();
      redraw();
    };
    byId(`${id}-reset`).onclick = this.reset;
    element.onkeydown = (event) => (event.key === "0" ? this.reset() : moveByKey(element, event));
    element.addEventListener("pointerdown", () => (this.#isPressed = true), true);
    element.addEventListener("wheel", () => (this.#wheeledAt = performance.now()), { capture: true, passive: true });
    element.addEventListener("pointermove", (event) => (this.#pointer = [event.clientX, event.clientY]), true);
    element.addEventListener("pointerleave", () => this.#tell(null));
    for (const kind of ["pointerup", "pointercancel", "blur"]) {
      addEventListener(kind, () => setTimeout(() => (this.#isPressed = false)), kind !== "blur");
    }
    new ResizeObserver(redraw).observe(element);
    new IntersectionObserver((entries) => (this.#isVisible = entries.at(-1).isIntersecting)).observe(element);
    addView([...keys, "palette", id + "Drawing"], () => this.#draw(), { isCostly: true, isHeld: () => this.#isHeld() });
  }

  #isHeld() {
    const isOutOfSight = !this.#isVisible && this.#kind !== null && !state.isReport;
    return isOutOfSight || this.#isPressed || performance.now() - this.#wheeledAt < WHEEL_MS;
  }

  async #draw() {
    const { element } = this;
    if (!element.clientWidth) return true;
    const { data, layout, kind } = this.figure();
    const { card, muted, font } = state.palette;
    const revision = `${state.archive}/${kind}/${this.#resets}`;
    const isNew = revision !== this.#kind;
    // A fresh start also frees a WebGL context that is no longer needed.
    if (isNew) Plotly.purge(element);
    else this.#keepView(layout);
    this.#kind = revision;
    await Plotly.react(element, data, {
      width: element.clientWidth, height: element.clientHeight, margin: { l: 8, r: 14, t: 10, b: 8 },
      paper_bgcolor: card, plot_bgcolor: card, font: { family: font, size: 12, color: muted },
      showlegend: false, hovermode: "closest", ...layout,
    }, CONFIG);
    if (isNew) this.#listen();
    return isNew;
  }

  /** The layout's `uirevision` would miss what is done by touch or by keyboard. */
  #keepView(layout) {
    const { scene, ...drawn } = this.element._fullLayout;
    if (scene?._scene) layout.scene.camera = scene._scene.getCamera();
    for (const name of ["xaxis", "yaxis"]) {
      if (layout[name] && !layout[name].range && drawn[name]?.autorange === false) {
        layout[name].range = [...drawn[name].range];
      }
    }
  }

  #listen() {
    const { element } = this;
    element.on("plotly_hover", ({ points }) => this.#tell(this.describe(points[0])));
    element.on("plotly_unhover", () => this.#tell(null));
    element.on("plotly_click", ({ points }) => this.onClick?.(points[0]));
    element.on("plotly_selected", (event) => event?.range && this.onSelect?.(event.range));
    element.on("plotly_doubleclick", this.reset);
  }

  #tell(lines) {
    const tooltip = byId("tooltip");
    tooltip.hidden = !lines;
    if (!lines) return;
    setText(tooltip, lines.join("\n"));
    const [x, y] = this.#pointer;
    const left = x + 14 + tooltip.offsetWidth < innerWidth - 16 ? x + 14 : x - 14 - tooltip.offsetWidth;
    tooltip.style.left = `${Math.max(0, left)}px`;
    tooltip.style.top = `${Math.max(0, Math.min(y + 14, innerHeight - tooltip.offsetHeight - 8))}px`;
  }
}
