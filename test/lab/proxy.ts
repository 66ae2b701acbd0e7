import { createConnection } from 'node:net';
import { listen } from './tcp.js';

/**
 * A TCP proxy to a port on loopback. `shape` is called for each connection, and may return a function for
 * each direction that takes the place of passing a chunk on. Chunks stay in order while one is awaited.
 */
export async function startProxy(port, shape = () => ({}), host = '127.0.0.1', ownPort = 0) {
  return listen(
    (client) => {
      const server = createConnection({ host: client.localAddress, port, noDelay: true }).on('error', () =>
        client.destroy(),
      );
      const { up, down } = shape({ client, server }) ?? {};
      forward(client, server, up).catch(() => server.destroy());
      forward(server, client, down).catch(() => client.destroy());
    },
    host,
    ownPort,
  );
}

/** `pass` gets the end of the stream as an empty chunk. */
async function forward(from, to, pass = (_, send) => send()) {
  for await (const chunk of from.iterator({ destroyOnReturn: false })) {
    const send = (bytes = chunk) => new Promise((resolve) => to.write(bytes, resolve));
    await pass(chunk, send);
  }
  await pass(Buffer.alloc(0), () => to.end());
}

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** A link that carries only so many bytes a second, each way. */
export function throttled(bytesPerSecond) {
  const pass = (chunk, send) => sleep((1000 * chunk.length) / bytesPerSecond).then(() => send());
  return () => ({ up: pass, down: pass });
}

/** A link with this round trip. The first one, of TCP's own handshake, is added at the start. */
export function delayed(roundTripMs) {
  return () => {
    const opened = sleep(roundTripMs);
    const pass = (_, send) => opened.then(() => void setTimeout(send, roundTripMs / 2));
    return { up: pass, down: pass };
  };
}
