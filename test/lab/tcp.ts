import { once } from 'node:events';
import { createServer } from 'node:net';
import { atCleanup } from './scratch.js';

/** A plain TCP server on loopback. By default it accepts and never answers. */
export async function listen(onSocket = () => {}, host = '127.0.0.1', port = 0) {
  const sockets = [];
  const server = createServer({ noDelay: true }, (socket) => {
    sockets.push(socket.on('error', () => {}));
    onSocket(socket);
  });
  await once(server.listen(port, host), 'listening');
  atCleanup(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return { port: server.address().port, sockets };
}
