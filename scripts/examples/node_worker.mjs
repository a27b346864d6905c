// A worker in JavaScript, on the wire protocol of docs/protocol.md. It mutates members of the
// archive "node" to solve DTLZ2, and carries on through restarts of the daemon.
//
// Start `hvarchive serve`, then in this folder:
//   npm install --no-save zeromq @msgpack/msgpack
//   node node_worker.mjs [ENDPOINT] [BATCHES]

import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { decode, encode } from "@msgpack/msgpack";
import { Request } from "zeromq";

const BATCH_SIZE = 20;
const VARIABLES = 7;
const REPLY_MILLISECONDS = 1000;
const RETRY_MILLISECONDS = 200;
const PATIENCE_MILLISECONDS = 60_000;

class Connection {
  #socket = null;
  // With these two, the daemon counts a batch once however often it is sent.
  #client = randomUUID();
  #batch = 0;

  constructor(endpoint, archive) {
    this.endpoint = endpoint;
    this.archive = archive;
  }

  push(points, payloads) {
    const numbering = { client: this.#client, batch: this.#batch++ };
    return this.ask("push", { points, payloads, worker: `node-${process.pid}`, ...numbering });
  }

  async ask(op, fields) {
    const frame = encode({ v: 1, op, archive: this.archive, ...fields });
    const deadline = Date.now() + PATIENCE_MILLISECONDS;
    let trouble;
    while (Date.now() < deadline) {
      const reply = await this.#exchange(frame);
      if (reply?.ok) return reply;
      trouble = reply?.error.message ?? `no reply from ${this.endpoint}`;
      if (reply && !["busy", "storage"].includes(reply.error.code)) break;
      console.error(`${trouble}; sending ${op} again`);
      await sleep(RETRY_MILLISECONDS);
    }
    throw new Error(trouble);
  }

  close() {
    this.#socket?.close();
    this.#socket = null;
  }

  async #exchange(frame) {
    if (!this.#socket) {
      // Without linger, a request that was never delivered cannot hold up the exit.
      this.#socket = new Request({ receiveTimeout: REPLY_MILLISECONDS, linger: 0 });
      this.#socket.connect(this.endpoint);
    }
    await this.#socket.send(frame);
    try {
      const [reply] = await this.#socket.receive();
      return decode(reply);
    } catch (error) {
      if (error.code !== "EAGAIN") throw error;
      this.close(); // A REQ socket that missed its reply cannot send again.
      return null;
    }
  }
}

function dtlz2([first, second, ...rest]) {
  const radius = rest.reduce((sum, value) => sum + (value - 0.5) ** 2, 1);
  const [up, around] = [first, second].map((value) => (value * Math.PI) / 2);
  const flat = radius * Math.cos(up);
  return [flat * Math.cos(around), flat * Math.sin(around), radius * Math.sin(up)];
}

function childOf(parent) {
  if (!parent) return Array.from({ length: VARIABLES }, Math.random);
  const step = () => 0.3 * (Math.random() - 0.5) * Math.random();
  return parent.x.map((value) => Math.min(1, Math.max(0, value + step())));
}

const [endpoint = "tcp://127.0.0.1:5755", batches = "200"] = process.argv.slice(2);
const daemon = new Connection(endpoint, "node");
try {
  if (!/^[1-9]\d*$/.test(batches)) throw new Error(`BATCHES must be 1 or more, not ${batches}`);
  await daemon.ask("create", { settings: { reference: [1.1, 1.1, 1.1], capacity: 100 } });
  let reply;
  for (let done = 0; done < Number(batches); done++) {
    const { payloads: parents } = await daemon.ask("sample", { k: BATCH_SIZE });
    const children = Array.from({ length: BATCH_SIZE }, (_, row) => childOf(parents[row]));
    const payloads = children.map((x) => ({ x }));
    reply = await daemon.push(children.map(dtlz2), payloads);
  }
  console.log(`${batches * BATCH_SIZE} evaluations, value ${reply.hypervolume}`);
} catch (error) {
  console.error(`node_worker: ${error.message}`);
  process.exitCode = 1;
} finally {
  daemon.close();
}
