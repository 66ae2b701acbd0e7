import { randomUUID } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { sleep, startProxy } from './proxy.js';
import { scratch, waitFor } from './scratch.js';

const GARBAGE = Buffer.from(Array.from({ length: 70_000 }, (_, index) => (index * 7919) % 251));

/** What a link can do in place of passing on the server's next chunk. */
export const LINK_FAULTS = {
  close: ({ client }) => client.end(),
  reset: ({ client }) => client.resetAndDestroy(),
  silence: () => new Promise(() => {}),
  garbage: ({ client }) => client.end(GARBAGE),
  async drip({ client }, chunk) {
    for (const byte of chunk) if (client.writable) await sleep(400).then(() => client.write(Buffer.of(byte)));
  },
};

const NEW_KEYS = Buffer.from([0, 0, 0, 12, 10, 21]);

/** When each stage has been reached, told from the server's bytes so far. */
export const STAGES = {
  connect: () => true,
  banner: (sent) => sent.length >= 4,
  'key exchange': (sent) => sent.includes('\n'),
  login: (sent) => sent.includes(NEW_KEYS),
};

/** The faults that never end by themselves. */
export const HANGS = ['silence', 'drip'];

/** A proxy to a real server that is sound until `reached` says so, and then shows the fault. After `cut` that is a reset. */
export async function startFaultyLink(port, reached, fault, host) {
  const victims = [];
  let current = fault;
  const shape = (link) => {
    let sent = Buffer.alloc(0);
    let struck = false;
    const strike = async (rest) => {
      if (!struck) victims.push(link);
      struck = true;
      if (link.client.writable) await LINK_FAULTS[current](link, rest);
    };
    /** Pieces are small at first, so that a stage can end within a chunk. */
    const takePiece = (rest) => {
      const piece = rest.subarray(0, sent.length < 64 ? 4 : 32_768);
      if (sent.length < 8192) sent = Buffer.concat([sent, piece]);
      return piece;
    };
    const down = async (chunk, send) => {
      if (chunk.length === 0 && !struck) return send();
      let rest = chunk;
      while (rest.length > 0) {
        if (struck || reached(sent)) return strike(rest);
        const piece = takePiece(rest);
        await send(piece);
        rest = rest.subarray(piece.length);
      }
    };
    return { down };
  };
  return {
    ...(await startProxy(port, shape, host)),
    hasStruck: () => victims.length > 0,
    cut() {
      current = 'reset';
      for (const { client } of victims) client.destroy();
    },
  };
}

/** An environment by which to recognise what a run leaves behind, and the check that it left nothing. */
export function watchLeftovers() {
  const env = { TMPDIR: scratch(), RUN_MARK: randomUUID() };
  const processes = () =>
    readdirSync('/proc').filter((pid) => {
      try {
        return /^\d+$/.test(pid) && readFileSync(`/proc/${pid}/environ`, 'latin1').includes(env.RUN_MARK);
      } catch {
        return false;
      }
    });
  return {
    env,
    processes,
    async expectNone() {
      await waitFor(() => processes().length === 0, 'the children to end');
      expect(readdirSync(env.TMPDIR)).toEqual([]);
    },
  };
}
