import { once } from 'node:events';
import { createServer as createHttpServer } from 'node:http';
import { createServer as createHttp2Server } from 'node:http2';
import { connect, createServer } from 'node:net';
import { userInfo } from 'node:os';
import { expect, test } from 'vitest';
import { lines } from '../lab/run.js';
import { atCleanup, scratch, waitFor } from '../lab/scratch.js';
import { sharedServerLab, startServerLab } from '../lab/server.js';
import { freePort } from '../lab/sshd.js';

import { loggedIn } from './raw-client.js';

const serverLab = sharedServerLab({ users: [userInfo().username, 'rootless'] });
const exportingTo = (exporter) => serverLab({ settings: { audit: { exporters: [exporter] } } });

async function listening(server, port = 0) {
  await once(server.listen(port, '127.0.0.1'), 'listening');
  atCleanup(() => server.close());
  return server.address().port;
}

test("a login and its command are one session's lines, which no client's text can add to", async () => {
  const lab = await serverLab();
  const command = ': "\n{\\"event_type\\":\\"forged\\"}\n\u2028\x1b[2J"';
  await lab.ssh(['s', command]);
  const { session_id } = await lab.server.event({ event_type: 'session_end' });
  const common = {
    session_id,
    user: userInfo().username,
    client_ip: '127.0.0.1',
    result: 'success',
    path: null,
  };
  expect(lab.server.events()).toMatchObject([
    { ...common, event_type: 'auth_success' },
    { ...common, event_type: 'command_executed', details: command },
    { ...common, event_type: 'session_end' },
  ]);
});

test('each refused connection is logged with its address and cause, and a flood of them is counted', async () => {
  const { ssh, server } = await startServerLab({ settings: { security: { blocked_ips: ['127.0.0.2'] } } });
  const knock = (localAddress, text) =>
    new Promise((resolve) =>
      connect({ port: server.port, host: '127.0.0.1', localAddress })
        .on('error', () => {})
        .on('close', resolve)
        .resume()
        .end(text),
    );
  await knock('127.0.0.3', 'GET / HTTP/1.0\r\n\r\n');
  await ssh(['-b', '127.0.0.4', '-oPubkeyAuthentication=no', 's']);
  await server.event({ client_ip: '127.0.0.4' });
  await knock('127.0.0.5', '');
  await Promise.all(Array.from({ length: 250 }, () => knock('127.0.0.2', '')));
  server.child.kill();
  const { stderr } = await server.done;
  expect(stderr).toMatch(
    /127.0.0.3 connection_refused denied \w.*\n.*127.0.0.4 .* tried none of the methods publickey\n/,
  );
  const logged = stderr.match(/127.0.0.2 .*blocked_ips/g).length;
  const counted = Number(/(\d+) more/.exec(stderr)?.[1]);
  expect([logged + counted, stderr.includes('127.0.0.5')]).toEqual([250, false]);
});

test('a change of mode is audited, and so is a transfer that cannot begin', async () => {
  const root = scratch({ [`${userInfo().username}/f`]: '' });
  const settings = { sftp: { root: `${root}/{user}` }, auth: { run_as: userInfo().username } };
  const lab = await serverLab({ settings });
  await lab.sftp(['chmod 600 f', 'chmod 4600 f']);
  await lab.server.event({
    event_type: 'attributes_changed',
    result: 'success',
    path: '/f',
    details: 'mode 600',
  });
  await lab.server.event({ event_type: 'attributes_changed', result: 'failure', path: '/f' });
  await lab.sftp(['ls'], { host: 'rootless@s' });
  await lab.server.event({ event_type: 'transfer_failed', details: 'sftp.root: No such file or directory' });
});

test('a dead Logstash stalls nobody; what did not fit is counted, and the rest arrives later', async () => {
  const port = await freePort();
  const exporters = [{ type: 'logstash', host: '127.0.0.1', port }];
  const { server } = await startServerLab({ settings: { audit: { exporters } } });
  const client = await loggedIn(server, server.key);
  // Each of these characters takes six in the audit, so that 30 commands overfill its queue of 4 MiB.
  const command = `: ${'\x02'.repeat(30_000)}`;
  for (let count = 0; count < 30; count++) {
    const channel = await client.session();
    channel.tell('exec', command);
    expect((await channel.result()).exit).toBe(0);
  }
  await waitFor(() => server.stderr().includes('events dropped'));
  let received = '';
  await listening(
    createServer((socket) => socket.on('error', () => {}).on('data', (chunk) => (received += chunk))),
    port,
  );
  await waitFor(() => /events were dropped.*\n/.test(received));
  const events = lines(received).map((line) => JSON.parse(line));
  const dropped = Number.parseInt(events.at(-1).details, 10);
  expect([dropped > 0, events.length - 1 + dropped]).toEqual([true, 31]);
});

test.each(['grpc', 'http/protobuf', 'http/json'])('events go out by OTLP over %s', async (protocol) => {
  let received = '';
  const collect = (request, response) => {
    received += request.url;
    request.on('data', (chunk) => (received += chunk));
    request.on('end', () => {
      if (protocol !== 'grpc') return response.end();
      response.setHeader('content-type', 'application/grpc');
      response.addTrailers({ 'grpc-status': '0' });
      response.end(Buffer.alloc(5));
    });
  };
  const port = await listening((protocol === 'grpc' ? createHttp2Server : createHttpServer)(collect));
  const lab = await exportingTo({
    type: 'otel',
    endpoint: `http://127.0.0.1:${port}`,
    ...(protocol !== 'grpc' && { protocol }),
  });
  await lab.ssh(['s', ': a marked command']);
  await waitFor(() => received.includes('session_end'));
  expect(received).toMatch(
    protocol === 'grpc'
      ? /^\/opentelemetry.*LogsService\/Export.*a marked command/s
      : /^\/v1\/logs.*a marked command/s,
  );
  expect(lab.server.stderr()).not.toContain('audit to');
});
