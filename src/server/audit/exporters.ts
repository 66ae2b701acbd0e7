import { closeSync, openSync } from 'node:fs';
import { appendFile } from 'node:fs/promises';
import type { Socket } from 'node:net';
import { aboutFile } from '../../support/errors.js';
import { connectTcp } from '../../support/tcp.js';
import type { Exporter, Outbox } from './outbox.js';

const PATIENCE_MS = 10_000;

export function describeExporter(exporter: Exporter): string {
  if (exporter.type === 'otel') return `${new URL(exporter.endpoint).origin} (${exporter.protocol})`;
  return exporter.type === 'file' ? exporter.path : `${exporter.host}:${exporter.port}`;
}

/** A file that cannot be written is an error at once. A collector may come up later. */
export async function openExporter(exporter: Exporter): Promise<Outbox> {
  if (exporter.type === 'otel') return (await import('./otlp.js')).otlpOutbox(exporter, PATIENCE_MS);
  return exporter.type === 'file' ? fileOutbox(exporter.path) : tcpOutbox(exporter.host, exporter.port);
}

/** The file is opened for each batch, so it may be rotated at any time. */
function fileOutbox(path: string): Outbox {
  // Under systemd and in some containers stdout is a socket, which cannot be opened by name.
  if (path === '/dev/stdout') return { deliver: (lines) => writeTo(process.stdout, lines) };
  aboutFile(path, () => closeSync(openSync(path, 'a', 0o600)));
  let isTorn = false;
  return {
    async deliver(lines) {
      // A full disk may have left half a line.
      const text = (isTorn ? '\n' : '') + lines.join('');
      isTorn = true;
      await appendFile(path, text, { mode: 0o600 });
      isTorn = false;
    },
  };
}

function writeTo(stream: NodeJS.WritableStream, lines: readonly string[]): Promise<void> {
  return new Promise((resolve, reject) =>
    stream.write(lines.join(''), (error) => (error ? reject(error) : resolve())),
  );
}

function tcpOutbox(host: string, port: number): Outbox {
  let socket: Socket | undefined;
  return {
    async deliver(lines) {
      if (!socket?.writable) {
        socket = await connectTcp(host, port, PATIENCE_MS, new AbortController().signal);
        socket.on('error', () => {}).resume();
      }
      const own = socket;
      const timer = setTimeout(() => own.destroy(), PATIENCE_MS);
      await writeTo(own, lines).finally(() => clearTimeout(timer));
      if (own.destroyed) throw new Error('it does not read');
    },
    close: () => socket?.destroy(),
  };
}
