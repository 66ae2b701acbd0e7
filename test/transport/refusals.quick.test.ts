// What native refuses of a host that no real server can be made to send.
import { generateKeyPairSync } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { BannerReader } from '../../src/ssh/banner.js';
import { PACKET_BYTES } from '../../src/ssh/channel.js';
import { Channels } from '../../src/ssh/channels.js';
import { publicKeyOf, signWith, typeOf } from '../../src/ssh/keys.js';
import { MESSAGE } from '../../src/ssh/messages.js';
import { WINDOW_BYTES } from '../../src/ssh/receive-window.js';
import { encode, message, uint64, WireReader } from '../../src/ssh/wire.js';
import { Authentication } from '../../src/transport/native/authenticate.js';
import { Dialogue } from '../../src/transport/native/dialogue.js';
import { HostKeys, verifyProof } from '../../src/transport/native/host-keys.js';
import { arrangeKeys } from '../../src/transport/native/key-order.js';
import { Settings } from '../../src/transport/settings/settings.js';
import { scratch } from '../lab/scratch.js';

function newKey(bits) {
  const { privateKey } = bits
    ? generateKeyPairSync('rsa', { modulusLength: bits })
    : generateKeyPairSync('ed25519');
  const blob = publicKeyOf(privateKey);
  const sign = (data, algorithm = bits ? 'rsa-sha2-512' : 'ssh-ed25519') =>
    signWith(privateKey, algorithm, data);
  return { blob, sign, text: `${typeOf(blob)} ${blob.toString('base64')}` };
}

const [good, small, authority] = [newKey(), newKey(1024), newKey()];

function certificateOf(key, signer, claimed = signer) {
  const signed = Buffer.concat([
    encode('ssh-ed25519-cert-v01@openssh.com', 'nonce', key.blob.subarray(-32)),
    uint64(1),
    encode(2, 'id', encode('host')),
    uint64(0),
    uint64(2 ** 40),
    encode('', '', '', claimed.blob),
  ]);
  return Buffer.concat([signed, encode(signer.sign(signed))]);
}

describe('a host key', () => {
  function verdictOn(hostKey, knownHosts, more = '') {
    const settings = Settings.parse(`${more}
hostname host
port 22
userknownhostsfile ${scratch({ known: knownHosts })}/known
requiredrsasize 2048
kexalgorithms curve25519-sha256
ciphers aes128-gcm@openssh.com
macs hmac-sha2-256
casignaturealgorithms ssh-ed25519,rsa-sha2-512
hostkeyalgorithms ssh-ed25519,rsa-sha2-512`);
    try {
      return new HostKeys().checkFor(settings, false).verify(hostKey, '192.0.2.1') ?? 'trusted';
    } catch (error) {
      return error.message;
    }
  }
  const trusting = ({ text }) => `@cert-authority host ${text}`;

  test.each([
    ['that is known', good.blob, `host ${good.text}`, '', 'trusted'],
    ['that is too small', small.blob, `host ${small.text}`, '', 'too small'],
    ['known for its address too', good.blob, `host,192.0.2.1 ${good.text}`, 'checkhostip yes', 'trusted'],
    ['unknown for its address', good.blob, `host ${good.text}`, 'checkhostip yes', 'not known for 192.0.2.1'],
    ['in a certificate', certificateOf(good, authority), trusting(authority), '', 'trusted'],
    ['certified by too small a key', certificateOf(good, small), trusting(small), '', 'too small a key'],
    ['known, in a sound certificate', certificateOf(good, authority), `host ${good.text}`, '', 'trusted'],
    [
      'known, in a forged certificate',
      certificateOf(good, good, authority),
      `host ${good.text}`,
      '',
      'signature',
    ],
  ])('%s', (_, hostKey, knownHosts, more, verdict) => {
    expect(verdictOn(hostKey, knownHosts, more)).toContain(verdict);
  });

  test('must be of the agreed type, and sign in the agreed way', () => {
    const exchangeHash = Buffer.alloc(32, 1);
    const proves = (algorithm, hostKey, signature) => () =>
      verifyProof({ algorithm, hostKey, signature, exchangeHash });
    expect(proves('rsa-sha2-512', small.blob, small.sign(exchangeHash))).not.toThrow();
    expect(proves('rsa-sha2-512', small.blob, small.sign(exchangeHash, 'ssh-rsa'))).toThrow('signature');
    expect(proves('ssh-ed25519-cert-v01@openssh.com', good.blob, good.sign(exchangeHash))).toThrow(
      'signature',
    );
  });
});

describe('a login', () => {
  const failure = (methods, partly = false) => message(MESSAGE.USERAUTH_FAILURE, methods, partly);
  const asking = (...prompts) =>
    message(
      MESSAGE.USERAUTH_MORE,
      '',
      '',
      '',
      prompts.length,
      ...prompts.flatMap((prompt) => [prompt, false]),
    );

  /** The server gives the same reply to everything. */
  async function against(method, reply, keys = []) {
    const sent = [];
    const dialogue = new Dialogue((payload) => {
      if (sent.push(payload) > 100) throw new Error('it does not end');
      queueMicrotask(() => dialogue.receive(reply));
    }, 'user');
    const settings = Settings.parse(
      'user user\nhostname host\nnumberofpasswordprompts 3\npasswordauthentication yes\nkbdinteractiveauthentication yes',
    );
    const prompter = { attempts: 1, hasOneAnswer: true, ask: async () => 'the secret' };
    const server = { session: { exchangeHash: Buffer.alloc(32) }, software: 'other' };
    const { message: end } = await new Authentication(dialogue, settings, server, { keys, prompter })
      .run({ kind: 'refused', methods: [method] }, () => {})
      .catch((error) => error);
    return [end, sent.filter((payload) => payload.includes('the secret')).length];
  }

  test.each([
    ['ends at an expired password', 'password', asking(), 'has expired', 1],
    ['sends a wrong password once', 'password', failure('password'), 'Permission denied', 1],
    ['gives the password to one prompt only', 'keyboard-interactive', asking('Password:'), 'no answer', 1],
    [
      'sends nothing where two are asked at once',
      'keyboard-interactive',
      asking('Password:', 'Password:'),
      'no answer',
      0,
    ],
    ['ends when questions do not', 'keyboard-interactive', asking(), 'questions do not end', 0],
    [
      'ends when partial successes do not',
      'keyboard-interactive',
      failure('keyboard-interactive', true),
      'questions do not end',
      0,
    ],
  ])('%s', async (_, method, reply, end, secrets) => {
    expect(await against(method, reply)).toEqual([expect.stringContaining(end), secrets]);
  });

  test('has no key sign that the server does not want', async () => {
    const key = {
      publicKey: good.blob,
      algorithms: ['ssh-ed25519'],
      sign: () => Promise.reject(new Error('signed')),
    };
    expect((await against('publickey', failure('publickey'), [key]))[0]).toContain('Permission denied');
  });

  test('offers no key that is too small or not allowed, and leaves a hardware key to ssh', () => {
    const choice = (algorithms, held) => {
      const settings = Settings.parse(
        `pubkeyauthentication true\nrequiredrsasize 2048\npubkeyacceptedalgorithms ${algorithms}`,
      );
      const { keys, doubt } = arrangeKeys({ settings, files: [], certificates: [] }, {}, held);
      return [keys.map(({ publicKey }) => typeOf(publicKey)), doubt];
    };
    const token = 'sk-ssh-ed25519@openssh.com';
    expect(choice('rsa-sha2-512,ssh-ed25519', [small.blob, good.blob])).toEqual([['ssh-ed25519'], undefined]);
    expect(choice('rsa-sha2-512', [good.blob])).toEqual([[], undefined]);
    expect(choice(token, [encode(token, 'key', 'ssh:')])).toEqual([[], 'a hardware key']);
  });
});

describe('the other side', () => {
  const open = (id) => message(MESSAGE.CHANNEL_OPEN, 'kind', id, WINDOW_BYTES, PACKET_BYTES);

  function accepting() {
    const sent = [];
    const channels = new Channels({ send: (head) => sent.push(new WireReader(head).byte()) });
    channels.onOpen = (_, accept) => accept({ data: () => new Promise(() => {}) });
    return { channels, sent };
  }

  test('may not send past its window', () => {
    const { channels } = accepting();
    channels.receive(open(0));
    const flood = (bytes) => () => {
      for (let left = bytes; left > 0; left -= PACKET_BYTES)
        channels.receive(message(MESSAGE.CHANNEL_DATA, 0, Buffer.alloc(PACKET_BYTES)));
    };
    expect(flood(WINDOW_BYTES)).not.toThrow();
    expect(flood(2 * WINDOW_BYTES)).toThrow('flow control');
  });

  test('may not open channels without end', () => {
    const { channels, sent } = accepting();
    for (let id = 0; id < 65; id++) channels.receive(open(id));
    expect(sent.slice(-2)).toEqual([MESSAGE.CHANNEL_OPEN_CONFIRMATION, MESSAGE.CHANNEL_OPEN_FAILURE]);
  });

  test('may send its banner byte by byte, after other lines only if it is a server', () => {
    const read = (reader, text) =>
      [...Buffer.from(text)]
        .map((byte) => reader.take(Buffer.of(byte)))
        .at(-1)
        ?.toString();
    const reader = new BannerReader(true);
    expect([read(reader, 'first\nsecond\nSSH-2.0-x\r\n'), reader.greeting]).toEqual([
      'SSH-2.0-x\r\n',
      'first',
    ]);
    expect(() => read(new BannerReader(false), 'first\n')).toThrow('no SSH banner');
  });
});
