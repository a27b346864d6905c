// The front in three dimensions, and the solid that it dominates.

import { objectiveTitle } from "./format.js";
import { insideRows, memberTraces } from "./marks.js";
import { axisStyle } from "./plot.js";
import { state } from "./state.js";

const FACE_COLOURS = { light: ["#a9c6de", "#86abcb", "#dbe9f5"], dark: ["#2f4a63", "#22384d", "#466a8a"] };

let hasWebGl;

export function canDrawSpace() {
  if (hasWebGl === undefined) {
    const context = document.createElement("canvas").getContext("webgl");
    hasWebGl = Boolean(context);
    context?.getExtension("WEBGL_lose_context")?.loseContext();
  }
  return hasWebGl;
}

/** Each member's box, as its two faces across one axis. The boxes hide one another's insides. */
function faces(front, axes, across) {
  const corners = [[], [], []];
  const [i, j, k] = [[], [], []];
  const [second, third] = [(across + 1) % 3, (across + 2) % 3];
  for (const row of insideRows(front)) {
    const ends = axes.map((axis) => [front.columns[axis][row], front.reference[axis]]);
    for (const level of ends[across]) {
      const first = corners[0].length;
      corners[across].push(level, level, level, level);
      corners[second].push(...ends[second], ...ends[second].toReversed());
      corners[third].push(ends[third][0], ...ends[third], ends[third][1]);
      i.push(first, first);
      j.push(first + 1, first + 2);
      k.push(first + 2, first + 3);
    }
  }
  const [x, y, z] = corners;
  return {
    type: "mesh3d", name: "dominated solid", x, y, z, i, j, k, hoverinfo: "skip",
    color: FACE_COLOURS[state.palette.isDark ? "dark" : "light"][across],
    lighting: { ambient: 1, diffuse: 0, specular: 0, fresnel: 0 },
  };
}

export function spaceFigure(front, axes, isSolid) {
  const { line, muted } = state.palette;
  const sceneAxis = (axis) => {
    // A scene decodes entities and then looks for tags, so a "<" must not be followed by a name.
    const title = objectiveTitle(front, axis, 24).replaceAll("<", "<\u200b");
    const { automargin, ...style } = axisStyle(title);
    return {
      ...style, gridcolor: line, nticks: 7, tickfont: { size: 11, color: muted }, showspikes: false, showbackground: false,
      // The solid's steps face the best corner, so that is turned up and toward the viewer.
      autorange: isSolid && !front.maximize[axis] ? "reversed" : true,
    };
  };
  const [xaxis, yaxis, zaxis] = axes.map(sceneAxis);
  const size = front.ids.length > 400 ? 3.2 : front.ids.length > 60 ? 4.5 : 6;
  const solid = isSolid ? [0, 1, 2].map((across) => faces(front, axes, across)) : [];
  const away = innerWidth < 620 ? 1.22 : 1;
  const camera = { eye: { x: 1.62 * away, y: 1.05 * away, z: 0.72 * away }, center: { x: 0, y: 0, z: -0.16 } };
  return {
    data: [...solid.filter(({ x }) => x.length), ...memberTraces(front, axes, size)],
    layout: { margin: { l: 0, r: 0, t: 0, b: 0 }, scene: { xaxis, yaxis, zaxis, camera, aspectmode: "cube", dragmode: "turntable" } },
    kind: `space/${axes}`,
  };
}
