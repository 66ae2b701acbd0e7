// An SSH client that sends the messages that a test gives it, in any order. Its transport is the unpatched ssh2's.
import { createPrivateKey } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { connect } from 'node:net';
import { userInfo } from 'node:os';
import { signWith } from '../../src/ssh/keys.js';
import { MESSAGE } from '../../src/ssh/messages.js';
import { field, message, WireReader } from '../../src/ssh/wire.js';
import { atCleanup } from '../lab/scratch.js';

const [Protocol, { sendPacket }, { parseKey }] = ['Protocol', 'utils', 'keyParser'].map((name) =>
  createRequire(import.meta.url)(`ssh2/lib/protocol/${name}.js`),
);
const KEXINIT = 20;
const ME = userInfo().username;

export const SERVICE = message(MESSAGE.SERVICE_REQUEST, 'ssh-userauth');
export const attempt = (user, ...method) =>
  message(MESSAGE.USERAUTH_REQUEST, user, 'ssh-connection', ...method);

/** The output is Latin-1, and `exit` a status or a signal's name. */
function resultIn(payloads) {
  const result = { stdout: '', stderr: '' };
  for (const payload of payloads) {
    if (payload[0] === MESSAGE.CHANNEL_DATA) result.stdout += payload.toString('latin1', 9);
    if (payload[0] === MESSAGE.CHANNEL_EXTENDED_DATA) result.stderr += payload.toString('latin1', 13);
    if (payload[0] === MESSAGE.CHANNEL_REQUEST) result.exit = exitIn(payload);
  }
  return result;
}

function exitIn(request) {
  const fields = new WireReader(request.subarray(5));
  const name = fields.text();
  fields.byte();
  return name === 'exit-status' ? fields.uint32() : fields.text();
}

/** Resolves once the keys are exchanged. */
export async function rawClient(port, { localAddress, ident = 'raw' } = {}) {
  const socket = connect({ port, host: '127.0.0.1', localAddress, noDelay: true }).on('error', () => {});
  atCleanup(() => socket.destroy());
  const received = [];
  let exchanges = 0;
  let wake = () => {};
  const protocol = new Protocol({
    ident,
    onWrite: (bytes) => socket.write(bytes),
    onError: () => socket.destroy(),
    onHandshakeComplete: () => {
      exchanges += 1;
      wake();
    },
  });
  const usual = protocol._onPayload;
  protocol._onPayload = (payload) => {
    if (payload[0] === KEXINIT) return usual(payload);
    received.push(Buffer.from(payload));
    wake();
  };
  socket.on('data', (chunk) => protocol.parse(chunk, 0, chunk.length)).on('close', () => wake());
  protocol.start();

  async function until(condition) {
    while (!condition() && !socket.destroyed) await new Promise((resolve) => (wake = resolve));
  }
  /** The next message of one of these types, or undefined once the server has hung up. */
  async function next(...types) {
    const position = () => received.findIndex(([type]) => types.includes(type));
    await until(() => position() >= 0);
    return position() < 0 ? undefined : received.splice(position(), 1)[0];
  }
  function send(...payloads) {
    socket.cork();
    for (const payload of payloads) {
      const { write } = protocol._packetRW;
      const packet = write.alloc(payload.length);
      packet.set(payload, write.allocStart);
      sendPacket(protocol, write.finalize(packet));
    }
    socket.uncork();
  }

  await until(() => exchanges > 0);
  let channels = 0;
  return {
    socket,
    send,
    next,
    async rekey() {
      const before = exchanges;
      protocol.rekey();
      await until(() => exchanges > before);
    },
    /** Why the server hangs up. If it answers one of `instead` first, that type. */
    async farewell(...instead) {
      const last = await next(MESSAGE.DISCONNECT, ...instead);
      return last?.[0] === MESSAGE.DISCONNECT ? new WireReader(last.subarray(5)).text() : last?.[0];
    },
    /** Whether the key is let in. It is announced as `algorithm`, and signs as `signsAs`. */
    async logIn(key, { user = ME, algorithm = key.publicKey.split(' ')[0], signsAs = algorithm } = {}) {
      const parsed = parseKey(readFileSync(key.path));
      const request = attempt(user, 'publickey', true, algorithm, parsed.getPublicSSH());
      const signed = Buffer.concat([field(protocol._kex.sessionID), request]);
      const signature = signWith(createPrivateKey(parsed.getPrivatePEM()), signsAs, signed);
      send(SERVICE, Buffer.concat([request, field(signature)]));
      return (
        (await next(MESSAGE.USERAUTH_SUCCESS, MESSAGE.USERAUTH_FAILURE))?.[0] === MESSAGE.USERAUTH_SUCCESS
      );
    },
    /** Undefined if it is refused. Only one at a time may be in use. */
    async session() {
      send(message(MESSAGE.CHANNEL_OPEN, 'session', channels, 2 ** 30, 32_768));
      channels += 1;
      const answer = await next(MESSAGE.CHANNEL_OPEN_CONFIRMATION, MESSAGE.CHANNEL_OPEN_FAILURE);
      if (answer?.[0] !== MESSAGE.CHANNEL_OPEN_CONFIRMATION) return undefined;
      const id = answer.readUInt32BE(5);
      const tell = (name, ...fields) => send(message(MESSAGE.CHANNEL_REQUEST, id, name, false, ...fields));
      return {
        id,
        tell,
        async ask(name, ...fields) {
          send(message(MESSAGE.CHANNEL_REQUEST, id, name, true, ...fields));
          return (
            (await next(MESSAGE.CHANNEL_SUCCESS, MESSAGE.CHANNEL_FAILURE))?.[0] === MESSAGE.CHANNEL_SUCCESS
          );
        },
        /** Waits for the session's end, and closes it. */
        async result() {
          await next(MESSAGE.CHANNEL_CLOSE);
          send(message(MESSAGE.CHANNEL_CLOSE, id));
          return resultIn(received.splice(0));
        },
      };
    },
  };
}

export async function loggedIn({ port }, key, options) {
  const client = await rawClient(port, options);
  if (!(await client.logIn(key, options))) throw new Error('the key was refused');
  return client;
}
