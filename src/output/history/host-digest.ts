// The digest of a host's output. Each stream has a hash of its own, since the order in which the two arrive differs from run to run.
import { createHash, type Hash } from 'node:crypto';
import type { HostResult } from '../../executor/result.js';
import type { HostSink } from '../../executor/sink.js';
import type { StreamName } from '../../transport/connection.js';

/** So many bytes take less memory than a Hash does, and an engine has all its hosts under way at once. */
const SHORT_BYTES = 128;

/** A stream so far: its bytes as Latin-1 while it is short, and then their hash. */
type Held = string | Hash;

/** Most hosts print what the one before printed. */
let last: { stdout: Held; stderr: Held; digest: string } | undefined;

export class HostDigest implements HostSink {
  private stdout: Held = '';
  private stderr: Held = '';

  constructor(private readonly onEnd: (result: HostResult, digest: string | null) => void) {}

  write(stream: StreamName, chunk: Buffer): void {
    const held = this[stream];
    const staysShort = typeof held === 'string' && held.length + chunk.length <= SHORT_BYTES;
    this[stream] = staysShort ? held + chunk.toString('latin1') : hashOf(held).update(chunk);
  }

  end(result: HostResult): void {
    const hasAnswered = result.exitCode !== null || result.signal !== null || this.stdout || this.stderr;
    this.onEnd(result, hasAnswered ? digestOf(this.stdout, this.stderr) : null);
  }
}

function hashOf(held: Held): Hash {
  return typeof held === 'string' ? createHash('sha256').update(held, 'latin1') : held;
}

function digestOf(stdout: Held, stderr: Held): string {
  if (last?.stdout === stdout && last.stderr === stderr) return last.digest;
  const both = [stdout, stderr].map((held) => (held === '' ? '' : hashOf(held).digest('hex'))).join();
  const digest = createHash('sha256').update(both).digest('hex').slice(0, 32);
  last = { stdout, stderr, digest };
  return digest;
}
