import { describe, expect, test } from 'vitest';
import { leavesMaster, sharedSocket } from '../../../src/transport/master/roles.js';
import { checkSettings } from '../../../src/transport/native/allow-list.js';
import { SshSettings } from '../../../src/transport/settings/settings.js';
import { flagValues, flagWords, parseSshArguments } from '../../../src/transport/settings/ssh-arguments.js';
import { verdictOf } from '../trust/fixtures.js';

const verdictOn = (lines, byDefault = '', hasMaster = false) =>
  verdictOf(() =>
    checkSettings(SshSettings.parse(lines), async () => SshSettings.parse(byDefault), hasMaster),
  );

describe('a setting', () => {
  test.each([
    'host a\nproxyjump b\ntcpkeepalive yes',
    'canonicalizehostname always\nprotocol 2',
    'gatewayports yes',
    'permitlocalcommand yes',
    'securitykeyprovider internal',
    'gssapidelegatecredentials yes',
    'updatehostkeys true',
    'nohostauthenticationforlocalhost yes',
    'usekeychain yes',
    'escapechar ~',
    'ipqos lowdelay',
    'syslogfacility USER',
    'revokedhostkeys none\nforwardx11 no\ntunnel false',
    'sessiontype default',
    ...['SILENT', 'QUIET', 'FATAL', 'ERROR', 'INFO'].map((level) => `loglevel ${level}`),
  ])('%j is native', async (lines) => {
    expect(await verdictOn(lines)).toBe('native');
  });

  test.each([
    'localcommand echo secret',
    'remotecommand true',
    'localforward 1 a:1',
    'forwardx11 yes',
    'loglevel DEBUG',
    'sessiontype none',
    'tunnel point-to-point',
    'constructor yes',
  ])('%j goes to ssh, with a master too, and the reason has no value in it', async (line) => {
    const reason = `the ssh setting ${line.split(' ')[0]}`;
    expect([await verdictOn(line), await verdictOn(line, '', true)]).toEqual([reason, reason]);
  });

  test.each(['bindaddress 127.0.0.1', 'revokedhostkeys /etc/revoked', 'versionaddendum x'])(
    '%j goes to ssh, unless a master has made the link',
    async (line) => {
      expect(await verdictOn(line)).toBe(`the ssh setting ${line.split(' ')[0]}`);
      expect(await verdictOn(line, '', true)).toBe('native');
      expect(await verdictOn(`${line}\nlocalcommand x`, '', true)).toBe('the ssh setting localcommand');
    },
  );

  test.each([
    ['vendorthing no', 'vendorthing no', true],
    ['vendorthing False', 'vendorthing none', true],
    ['vendorthing no', 'vendorthing yes', false],
    ['vendorthing no', '', false],
    ['vendorthing yes', 'vendorthing no', false],
    ['vendorthing yes', 'vendorthing yes', false],
    ['vendorthing no\nvendorthing yes', 'vendorthing no', false],
  ])(
    'that we do not know, %j, where the default is %j, is native: %s',
    async (lines, byDefault, isNative) => {
      expect(await verdictOn(lines, byDefault)).toBe(isNative ? 'native' : 'the ssh setting vendorthing');
    },
  );
});

describe("ssh's arguments", () => {
  test.each([
    ['host', ''],
    ['-q host -A', '-q -A'],
    ['-qAp22 host', '-q -A -p 22'],
    ['-ql me -o -x host', '-q -l me -o -x'],
    ['-l -- host', '-l --'],
    ['-q -- host', '-q'],
    ['host --', ''],
  ])('%j have the flags %j', (line, flags) => {
    const parsed = parseSshArguments(line.split(' '));
    expect([parsed.destination, flagWords(parsed.flags).join(' ')]).toEqual(['host', flags]);
  });

  test.each(['-', 'a-b'])('%j is a destination', (word) => {
    expect(parseSshArguments([word])).toEqual({ flags: [], destination: word });
  });

  test.each([
    ['-L 1:a:1 host', 'the ssh flag -L'],
    ['-qv host', 'the ssh flag -v'],
    ['host -p', 'the ssh flag -p has no value'],
    ['-q', 'the ssh arguments add to the command'],
    ['host true', 'the ssh arguments add to the command'],
    ['host true -v', 'the ssh arguments add to the command'],
    ['-- host -q', 'the ssh arguments add to the command'],
  ])('%j go to ssh: %s', async (line, reason) => {
    expect(await verdictOf(() => parseSshArguments(line.split(' ')))).toBe(reason);
  });

  test('give the values of one flag in order', () => {
    const { flags } = parseSshArguments(['-oa', '-tt', '-ob', 'host']);
    expect([flagValues(flags, 'o'), flagValues(flags, 't')]).toEqual([
      ['a', 'b'],
      ['', ''],
    ]);
  });
});

test.each([
  ['controlpath /s', '/s', false],
  ['controlpath /s\ncontrolmaster auto\ncontrolpersist no', '/s', false],
  ['controlpath /s\ncontrolmaster auto\ncontrolpersist 60', '/s', true],
  ['controlpath /s\ncontrolmaster false\ncontrolpersist 60', '/s', false],
  ['controlpath /s\ncontrolmaster true\ncontrolpersist yes', undefined, true],
  ['controlpath /s\ncontrolmaster ask', undefined, false],
  ['controlpath none\ncontrolmaster auto\ncontrolpersist 60', undefined, false],
])('with %j, ssh looks for a master at %s, and would leave one: %s', (lines, socket, leaves) => {
  const settings = SshSettings.parse(lines);
  expect([sharedSocket(settings), leavesMaster(settings)]).toEqual([socket, leaves]);
});
