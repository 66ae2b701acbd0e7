import { once } from 'node:events';
import { createServer as createHttpServer } from 'node:http';
import { createServer as createHttp2Server } from 'node:http2';
import { createServer } from 'node:net';
import { userInfo } from 'node:os';
import { expect, test } from 'vitest';
import { lines } from '../lab/run.js';
import { atCleanup, waitFor } from '../lab/scratch.js';
import { startServerLab } from '../lab/server.js';
import { freePort } from '../lab/sshd.js';

const exportingTo = (exporter) => startServerLab({ settings: { audit: { exporters: [exporter] } } });

async function listening(server, port = 0) {
  await once(server.listen(port, '127.0.0.1'), 'listening');
  atCleanup(() => server.close());
  return server.address().port;
}

test("a login and its command are one session's lines, which no client's text can add to", async () => {
  const lab = await startServerLab();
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

test('a dead Logstash stalls nobody; what did not fit is counted, and the rest arrives later', async () => {
  const port = await freePort();
  const lab = await exportingTo({ type: 'logstash', host: '127.0.0.1', port });
  const { stdout } = await lab.run([
    'node',
    '-e',
    `const fleet = new (require('${process.cwd()}/dist/index.cjs').Fleet)('s');
     (async () => { let fine = 0; for (let n = 0; n < 200; n++) fine += (await fleet.run(': ' + 'x'.repeat(30000)))[0].exitCode === 0; console.log(fine); fleet.close(); })()`,
  ]);
  expect([stdout, lab.server.stderr()]).toEqual(['200\n', expect.stringContaining('events dropped')]);
  let received = '';
  await listening(
    createServer((socket) => socket.on('error', () => {}).on('data', (chunk) => (received += chunk))),
    port,
  );
  await waitFor(() => /events were dropped.*\n/.test(received));
  const events = lines(received).map((line) => JSON.parse(line));
  const dropped = Number.parseInt(events.at(-1).details, 10);
  expect([dropped > 0, events.length - 1 + dropped]).toEqual([true, 202]);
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
