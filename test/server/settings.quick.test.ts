import { generateKeyPairSync } from 'node:crypto';
import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readConfig } from '../../src/server/config/config.js';
import { scratch } from '../lab/scratch.js';

/** Why the settings are refused. FILE in them is a file with this text and mode. */
function complaintAbout(text, { content = '', mode = 0o600 } = {}) {
  const file = join(scratch({ file: content }), 'file');
  chmodSync(file, mode);
  const directory = scratch({ 'f.yaml': text.replace?.('FILE', file) ?? text });
  try {
    readConfig(join(directory, 'f.yaml'), {}, () => {});
    return 'nothing';
  } catch (error) {
    return error.message;
  }
}

test.each([
  ['server:\n  port: 0', 'f.yaml:2: server.port: "0" is not a whole number'],
  ['server: { bind_address: localhost }', 'not an IP address'],
  ['auth:\n  methods: []', 'f.yaml:2: auth.methods: the list is empty'],
  ['auth:\n\n  pubkey: {}', 'f.yaml:3: auth.pubkey: unknown key'],
  ['auth: { publickey: { authorized_keys_pattern: "/h/../{user}" } }', 'no ".."'],
  [
    'auth: { password: { users: [{ name: a, password_hash: hunter2 }] } }',
    'users[0].password_hash: it is not an Argon2id',
  ],
  ['security: { blocked_ip: [] }', 'unknown key. Did you mean blocked_ips?'],
  ['security: { allowed_ips: [10.0.0.0/33] }', 'allowed_ips[0]: "10.0.0.0/33" is not an address'],
  ['secuirty: {}', 'Did you mean security?'],
  ['sftp: { rooot: /tmp }', 'Did you mean root?'],
  ['sftp:\n  root:', 'sftp.root: the value is missing'],
  ['root: /srv', 'unknown key in this place'],
  ['shell: { filter: {} }', 'unknown key in this place'],
  ['server: { bind_adress: 127.0.0.1 }', 'Did you mean bind_address?'],
  [Buffer.from('# \xe9\nsftp: { root: /\xe9 }', 'latin1'), 'f.yaml:2: sftp.root: this is not UTF-8'],
  ['sftp: { root: /dev/null/none }', 'Not a directory'],
  ['shell: { default: /dev/null/none }', 'Not a directory'],
  ['shell: { enabled: no }', 'not one of true, false'],
  ['filter: { rules: [{ patern: x, action: deny }] }', 'Did you mean pattern?'],
  ['filter: { rules: [{ pattern: , action: allow }] }', 'the value is missing'],
  ['filter: { rules: [{ pattern: "[a", action: deny }] }', 'not a glob'],
  ['filter: { rules: [{ operations: [read], action: deny }] }', 'not one of upload'],
  ['filter: { rules: [{ composite: { type: and, matchers: [] }, action: deny }] }', 'the list is empty'],
  ['audit: { exporters: [{ type: logstash, host: h }] }', '"port" is missing'],
  ['auth: { password: { users: [{ name: "a/b" }] } }', 'not a valid user name'],
  ['auth: { password: { users: [{ name: a }, { name: a }] } }', 'defined twice'],
  ['auth: { publickey: { authorized_keys_pattern: "/h/{home}" } }', 'the only placeholder'],
  ['auth: { publickey: { authorized_keys_dir: "" } }', 'the path is empty'],
  ['shell: { default: sh }', 'not an absolute path'],
  ['shell: { env: { A=B: c } }', 'not a name for a variable'],
  ['shell: { env: { A: "\\0" } }', 'expected a single value'],
  ['filter: { rules: [{ min_size: big, action: deny }] }', 'not a size'],
  ['filter: { rules: [{ not: {}, action: deny }] }', 'the matcher is empty'],
  ['audit: { exporters: [{ type: otel, endpoint: "collector:4317" }] }', 'expected a URL'],
  ['sftp: { umask: "089" }', 'not a umask'],
  ['server: { algorithms: { cipher: [none] } }', '"none" is not one of aes256-gcm'],
  ['server: { algorithms: { ciphers: [] } }', 'Did you mean cipher?'],
  ['server: { algorithms: { mac: [+hmac-sha1, hmac-sha2-256] } }', 'a + or -, or none'],
  [
    'server: { algorithms: { cipher: [+aes192-ctr, -aes192-ctr, -aes256-ctr, -aes128-ctr, -aes256-gcm@openssh.com, -aes128-gcm@openssh.com] } }',
    'no algorithm is left',
  ],
  ['', 'at least one host key'],
])('%j is refused', (text, message) => {
  expect(complaintAbout(text)).toContain(message);
  expect(complaintAbout(text)).not.toContain('hunter2');
});

const keyOf = (...kind) => generateKeyPairSync(...kind).privateKey.export({ type: 'pkcs8', format: 'pem' });

test.each([
  ['is no key', { content: 'text' }, 'is not an Ed25519'],
  ['others can read', { content: keyOf('ed25519'), mode: 0o604 }, 'chmod 600 it'],
  ['is too small', { content: keyOf('rsa', { modulusLength: 1024 }) }, 'fewer than 2048 bits'],
])('a host key that %s is refused', (_, file, message) => {
  expect(complaintAbout('server: { host_keys: [FILE] }', file)).toContain(message);
});

test('a host key must fit the algorithms, and may have any mode without strict modes', () => {
  const content = keyOf('ed25519');
  expect([
    complaintAbout('server: { host_keys: [FILE], algorithms: { host_key: [rsa-sha2-512] } }', { content }),
    complaintAbout('server: { host_keys: [FILE] }\nsecurity: { strict_modes: false }', {
      content,
      mode: 0o644,
    }),
  ]).toEqual([expect.stringContaining('no host key fits'), 'nothing']);
});

test('a file of users that anyone can write is refused', () => {
  const file = { content: 'users: []', mode: 0o666 };
  expect(complaintAbout('auth: { password: { users_file: FILE } }', file)).toContain('anyone can write');
});
