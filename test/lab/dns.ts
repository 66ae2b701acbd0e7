import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { start } from './run.js';
import { atCleanup, waitFor } from './scratch.js';
import { freePort } from './sshd.js';

/** A real dnsmasq on loopback that owns `lab.test` and all reverse zones. Names in `stalled.test` get no answer. */
export async function startDns(records, { address = '127.0.0.1', port } = {}) {
  const silent = createSocket('udp4');
  await once(silent.bind(0, '127.0.0.1'), 'listening');
  atCleanup(() => silent.close());
  const ownPort = port ?? (await freePort());
  const server = start([
    'dnsmasq',
    ...[
      'no-daemon',
      'conf-file=/dev/null',
      'no-resolv',
      'no-hosts',
      'bind-interfaces',
      'dns-forward-max=1000',
    ].map((flag) => `--${flag}`),
    ...[
      `port=${ownPort}`,
      `listen-address=${address}`,
      'local=/lab.test/arpa/',
      `server=/stalled.test/127.0.0.1#${silent.address().port}`,
      ...records,
    ].map((flag) => `--${flag}`),
  ]);
  await waitFor(() => server.stderr().includes('started'));
  return { address, port: ownPort };
}
