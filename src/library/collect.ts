import { isUtf8 } from 'node:buffer';
import { StringDecoder } from 'node:string_decoder';
import type { HostResult } from '../executor/result.js';
import type { Sink } from '../executor/sink.js';
import { type Status, statusOf } from '../executor/status.js';
import type { Member } from '../fleet/member.js';
import type { Queue } from '../support/queue.js';
import type { StreamName } from '../transport/connection.js';
import type { FleetEvent, Result } from './results.js';

const MOST_BYTES = 128 * 1024 * 1024;

/** Keeps each host's output in memory for its result. */
export class Collector implements Sink<Member> {
  readonly #output = new Map<number, Record<StreamName, Buffer[]>>();

  open({ index }: { index: number }): ReturnType<Sink['open']> {
    const chunks: Record<StreamName, Buffer[]> = { stdout: [], stderr: [] };
    let bytes = 0;
    this.#output.set(index, chunks);
    return {
      write(stream, chunk) {
        bytes += chunk.length;
        if (bytes > MOST_BYTES) throw new Error('more than 128 MiB of output: use stream() for this command');
        chunks[stream].push(chunk);
      },
    };
  }

  resultOf(status: Status, index: number): Result {
    const chunks = this.#output.get(index);
    this.#output.delete(index);
    const stdout = Buffer.concat(chunks?.stdout ?? []);
    const stderr = Buffer.concat(chunks?.stderr ?? []);
    return {
      ...statusOf(status.host, status),
      stdout: stdout.toString(),
      stderr: stderr.toString(),
      ...(!isUtf8(stdout) && { stdoutBase64: stdout.toString('base64') }),
      ...(!isUtf8(stderr) && { stderrBase64: stderr.toString('base64') }),
    };
  }
}

/** Turns a run into events. A host is held back until its output has been taken from the queue. */
export function eventSink(events: Queue<FleetEvent>): Sink<Member> {
  const end = (result: HostResult<Member>): void =>
    events.push({ type: 'end', ...statusOf(result.target.name, result) });
  return {
    open({ target: { name: host } }) {
      const decoders = { stdout: new StringDecoder(), stderr: new StringDecoder() };
      events.push({ type: 'start', host });
      return {
        write(type, data) {
          events.push({ type, host, data, text: decoders[type].write(data) });
          return events.taken();
        },
        end,
      };
    },
    skipped: end,
  };
}
