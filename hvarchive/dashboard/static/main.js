import { byId } from "./dom.js";
import { embedded } from "./embedded.js";
import { startFigures } from "./figures.js";
import { startFront } from "./front.js";
import { startHeader } from "./header.js";
import { startHistory } from "./history.js";
import { live } from "./live.js";
import { startMember } from "./member.js";
import { startMembers } from "./members.js";
import { startNotices } from "./notices.js";
import { startReplay } from "./replay.js";
import { startTheme } from "./theme.js";
import { startWorkers } from "./workers.js";

const report = byId("report");
const source = report ? embedded(JSON.parse(report.textContent)) : live;

startTheme();
startHeader();
startNotices();
startFigures();
startMembers(source);
startMember(source);
startWorkers();
startReplay(source);
startFront();
startHistory();
source.start();
