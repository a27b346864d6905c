// The source of a report: one moment, stored in the page.

import { choose } from "./state.js";

export function embedded({ payloads, csv, ...shown }) {
  const csvUrl = csv && URL.createObjectURL(new Blob([csv], { type: "text/csv" }));
  return {
    start() {
      document.body.classList.add("is-report");
      const compared = Object.keys(shown.overlays);
      choose({ ...shown, compared, archive: shown.status.archive, isReport: true });
    },
    payload: async (id) => payloads[id],
    csvUrl: () => csvUrl,
  };
}
