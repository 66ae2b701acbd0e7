import { isIPv6 } from 'node:net';
import { describeError, errorCode } from '../../support/errors.js';
import { printableLine } from '../../support/printable.js';
import { findProgram } from '../../support/programs.js';
import { connectTcp, isLocalShortage } from '../../support/tcp.js';
import { capture } from '../../transport/capture.js';
import { IcmpProber } from './icmp.js';
import { KERNEL_REPEAT_MS, type Prober } from './prober.js';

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
  return {
    descriptors: 6,
    mostHosts: 1024,
    isCheap: false,
    async probe(address, signal, onSent) {
      const program = isIPv6(address) && findProgram('ping6') ? 'ping6' : 'ping';
      const running = capture(program, ['-n', '-c', '1', ...wait, address], { signal, env });
      onSent();
      try {
        const { ok, stdout, stderr } = await running;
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
