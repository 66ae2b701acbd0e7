import { isIPv6 } from 'node:net';
import { delay } from '../../support/abort.js';
import { describeError, errorCode } from '../../support/errors.js';
import type { Captured } from '../../support/helper-programs.js';
import { printableLine } from '../../support/printable.js';
import { findProgram } from '../../support/programs.js';
import { connectTcp, isLocalShortage } from '../../support/tcp.js';
import { ulimit } from '../../support/ulimit.js';
import { capture } from '../../transport/capture.js';
import { IcmpProber } from './icmp.js';
import { KERNEL_REPEAT_MS, type Prober } from './prober.js';

const WAIT_FOR_A_PROCESS_MS = 20;

/** Our own ICMP socket if one is permitted, or else the system's ping. */
export async function echoProber(timeoutMs: number): Promise<Prober> {
  const own = await IcmpProber.open();
  if (own) return own;
  if (findProgram('ping')) return systemPing(timeoutMs);
  throw new Error(
    'cannot ping: no ICMP socket can be opened here, and there is no ping program (--port tests TCP instead)',
  );
}

function systemPing(timeoutMs: number): Prober {
  const wait = process.platform === 'linux' ? ['-W', String(Math.ceil(timeoutMs / 1000) + 1)] : [];
  const env = { ...process.env, LC_ALL: 'C' };
  let running = 0;
  /** Where no process can be had, it waits for one of our other pings to end. */
  const ping = async (address: string, signal: AbortSignal, onSent: () => void): Promise<Captured> => {
    const program = isIPv6(address) && findProgram('ping6') ? 'ping6' : 'ping';
    const ended = capture(program, ['-n', '-c', '1', ...wait, address], { signal, env });
    try {
      await Promise.race([ended, new Promise(setImmediate)]);
    } catch (error) {
      if (errorCode(error) !== 'EAGAIN' || running === 0) throw error;
      await delay(WAIT_FOR_A_PROCESS_MS, signal);
      signal.throwIfAborted();
      return ping(address, signal, onSent);
    }
    onSent();
    running++;
    try {
      return await ended;
    } finally {
      running--;
    }
  };
  return {
    descriptors: 6,
    // A host may have two pings running, and the user other programs.
    mostHosts: Math.min(1024, Math.ceil(ulimit('processes') / 8)),
    isCheap: false,
    async probe(address, signal, onSent) {
      try {
        const { ok, stdout, stderr } = await ping(address, signal, onSent);
        if (ok) return Number(/time[=<]([\d.]+)/.exec(stdout)?.[1] ?? 0);
        if (/1 packets transmitted/.test(stdout) && !/not permitted/.test(stderr)) return undefined;
        if (/unreachable|No route/i.test(stderr)) return 'refused';
        throw new Error(printableLine(stderr) || 'it gave no reason');
      } catch (error) {
        if (signal.aborted) return undefined;
        throw new Error(`cannot ping: ${describeError(error)}`);
      }
    },
    close() {},
  };
}

/** A host is up if the port accepts a connection. */
export function tcpProber(port: number): Prober {
  return {
    descriptors: 2,
    mostHosts: 4096,
    isCheap: false,
    async probe(address, signal, onSent) {
      const started = performance.now();
      onSent();
      try {
        (await connectTcp(address, port, 0, signal)).destroy();
        return performance.now() - started;
      } catch (error) {
        if (isLocalShortage(error)) throw new Error(`cannot connect: ${describeError(error)}`);
        // A late "no route" is ARP giving up, whose requests our own burst may have cost.
        const isPrompt = !signal.aborted && performance.now() - started < KERNEL_REPEAT_MS;
        return isPrompt || errorCode(error) === 'ECONNREFUSED' ? 'refused' : undefined;
      }
    },
    close() {},
  };
}
