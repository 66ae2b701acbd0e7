// A list is read whole, or the user is told. What we write reads back.
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { listLine } from '../../src/hosts/list-line.js';
import { formatTarget } from '../../src/hosts/target.js';
import { AmbitReader } from '../../src/inventory/groups/massh.js';
import { readInventory } from '../../src/inventory/inventory.js';
import { TargetReader } from '../../src/inventory/targets.js';
import { InputError } from '../../src/support/errors.js';
import { runOursHere } from '../lab/in-process.js';
import { lines, shell } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';

runOursHere();

const file = join(scratch(), 'f');
const NO_INVENTORY = readInventory(undefined, () => {});

function read(text, mark = '^') {
  // Writing over a file would wait for the disk.
  rmSync(file, { force: true });
  writeFileSync(file, text);
  const said = [];
  const reader = new TargetReader(NO_INVENTORY, (message) => said.push(message.replace(file, 'f')));
  try {
    return { names: reader.read(mark + file).map(({ name }) => name), said };
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return { refusal: error.message.replace(file, 'f') };
  }
}

const silently = (names) => ({ names: names.split(' '), said: [] });
const warned = (names, ...warnings) => ({
  names: lines(names.replaceAll(' ', '\n')),
  said: warnings.map((warning) => expect.stringContaining(warning)),
});
const refused = (message) => ({ refusal: expect.stringContaining(message) });
const HEADER = 'could be hosts, or the header of a table. To say which, start the file with "# format: list"';

test.each([
  ['router\nnas\nhost\npi\n', silently('router nas host pi')],
  ['Router\nNAS\nHost\nPi\n', silently('Router NAS Host Pi')],
  ['dns,login,mail\n', silently('dns login mail')],
  ['User,Port,Rack\nops,22,r1\n', refused('a table that has no column of hosts')],
  ['ip\nname\ndns\n', silently('ip name dns')],
  ['host\nweb1 web2\n', silently('host web1 web2')],
  ['a slots=8\nhost\nn1\n', silently('a host n1')],
  ['host.name\nssh@host\n', silently('host.name ssh@host')],
  ['dns,n[1,3,5]\n', silently('dns n1 n3 n5')],
  ['login n<1-5/2>\n', silently('login n1 n3 n5')],
  ['n[1, 3, 5]\nhost\npi9\n', silently('n1 n3 n5 host pi9')],
  ['4,dns\n', silently('4 dns')],
  ['sheetmetal\nhost\nn1\n', silently('sheetmetal host n1')],
  ['sheet1\nhost\nn1\n', silently('sheet1 host n1')],
  ['10.0.0.9 ip6-gate\n::1 ip6-localhost\n', silently('10.0.0.9')],
  ['10.0.0.1 localhost\na\n', warned('a', 'f:1: 10.0.0.1 is left out')],
  ['10.0.0.1 w1\nw2 w3\n', refused('f:1: "w1" could be more hosts, or what 10.0.0.1 is called')],
  ['10.0.0.1 w1\nw2\n', warned('10.0.0.1 w2', 'The line is taken as one host')],
  ['10.0.0.1 nas pi\n', warned('10.0.0.1', '"nas pi" could be more hosts')],
  ['10.0.0.1 w1.example.com w1\n10.0.0.2\n', silently('10.0.0.1 10.0.0.2')],
  ['n1 n2\nn3 n2\n', refused('f:1: "n2" could be a user or another host')],
  ['web1 db1\nweb2 db1\n', warned('db1@web1 db1@web2', 'It is taken as a user')],
  ['web1 pat.lee\nweb2 pat.lee\n', silently('pat.lee@web1 pat.lee@web2')],
  ['login server\nn1 n2\n', refused(`f:1: "login server" ${HEADER}`)],
  ['host,login # two\nn1,n2\n', refused(`f:1: "host,login" ${HEADER}`)],
  ['dns login\nweb1 nas\n', refused(HEADER)],
  ['DNS\nMAIL\nWEB\n', refused(`f:1: "DNS" ${HEADER}`)],
  ['Host,IP\n', refused(HEADER)],
  ['router\nhostname\npi\n', refused('f:1: "router" could be hosts, or a title above the header on line 2')],
  ['router\nnas\nHostname,IP\nweb1,10.0.0.1\n', refused('f:1: "router" could be hosts, or a title')],
  ['10.0.0.1 w1 a\n10.0.0.2 w1 b\n', refused('f:2: 10.0.0.1 and 10.0.0.2, which are both w1, could be')],
  ['router alice\nnas alice\n', warned('alice@router alice@nas', 'It is taken as a user')],

  ['hostname\nrouter # old\nnas\n', warned('router nas', 'f:1: "hostname" is taken as a header')],
  ['host\nrouter\n', warned('router', '"host" is taken as a header')],
  ['Name\nrouter\n', warned('router', '"Name" is taken as a header')],
  ['Server Name\nweb01\n', warned('web01', '"Server Name" is taken as a header')],
  [
    'Our servers\nhostname\nweb01\n',
    warned('web01', 'f:1: "Our servers" is taken as a title', 'f:2: "hostname"'),
  ],
  ['Hostname,User\n', warned('', 'is taken as a header')],
  ['host,user\nrouter,alice\n', warned('alice@router', 'is taken as a header')],
  ['host,region\nweb1,east\n', warned('web1', 'is taken as a header')],
  ['Inventory\nHostname,IP\nweb1,10.0.0.1\n', warned('web1', 'f:1: "Inventory" is taken as a title')],
  ['"host"\na\nhost\n', warned('a', 'f:3: "host" is taken as the header again')],

  ['Our servers\nHostname,IP,User\nrouter,10.0.0.1,ops\n', silently('ops@router')],
  ['Server Name\nHostname,IP\nweb1,10.0.0.1\n', silently('web1')],
  ['Hostname/IP\nrouter\n10.0.0.1\n', silently('router 10.0.0.1')],
  ['Host / IP,User/Login\nrouter,ops\n', silently('ops@router')],
  ['Hostname (FQDN)  Port\nrouter  23\n', silently('router:23')],
  ['host,login\nrouter,root\n', silently('root@router')],
  ['hostname,user\nweb1,alice\n', silently('alice@web1')],
  ['Age <5,Host\nyes,web1\n', warned('web1', 'is taken as a header')],
  ['Sheet1\nHost,IP\nweb1,10.0.0.1\n', warned('web1', '"Sheet1" is taken as a title')],
  ['Name,User,SSH user,Port,SSH port\nweb1,Ann,root,80,23\nweb2,Bo,,80,\n', silently('root@web1:23 web2')],
  ['Hostname,Account,User\nweb1,prod,ops\n', silently('ops@web1')],
  ['Hostname,Account\nweb1,prod\n', warned('prod@web1', 'f:1: the column "account" is taken as the user')],
  ['Hostname,User,Login\nweb1,ann,root\n', refused('f:2: the user could be "ann" or "root"')],
  [
    'hostname,user\nweb1,root\n\nhostname,port\nweb2,23\n',
    refused('f:4: this could be a row, or the header'),
  ],

  ['# format: list\nhostname\nweb01\n', silently('hostname web01')],
  [
    '# ours\n\n# Format: list\nHost a\nUser 10.0.0.1\n10.0.0.2 b\n',
    silently('Host a User 10.0.0.1 10.0.0.2 b'),
  ],
  ['# format: table\nlogin server\nn1 n2\n', silently('n1@n2')],
  ['# format: table\nDNS\nMAIL\nWEB\n', silently('MAIL WEB')],
  ['# format: pssh\na deploy\nb b\nc\n', silently('deploy@a b@b c')],
  ['# format: pssh\na b c\n', refused('f:2: "a b c" has more than a host and a user')],
  ['# format: table\na\nb\n', refused('the table has no column of hosts')],
])('%j', (text, expected) => {
  expect(read(text)).toEqual(expected);
});

test.each(['ansible_ssh_args', 'ansible_ssh_common_args', 'ansible_ssh_extra_args', 'ANSIBLE_SSH_ARGS'])(
  '%s is refused, since the host would otherwise be reached without its route',
  (key) => {
    for (const mark of ['^', '^list:', '^pssh:'])
      expect(read(`a\nb ${key}='-J gate'\n`, mark)).toEqual({
        refusal: `f:2: ${key.toLowerCase()} changes the way to this host. Read the file with fansh --inventory`,
      });
  },
);

test.each([
  ['a ansible_connection=ssh launch_args=x ansible_ssh_args_note=x\n', silently('a')],
  ['a ansible_ssh_private_key_file=key\n', warned('a', 'ansible_ssh_private_key_file is ignored')],
])('%j leaves the way to the host alone', (text, expected) => {
  expect(read(text)).toEqual(expected);
});

test('^FORMAT:FILE states the format of a file that cannot be changed', () => {
  expect([read('DNS\nMAIL\n', '^list:'), read('# format: list\nDNS\nMAIL\n', '^table:')]).toEqual([
    silently('DNS MAIL'),
    silently('MAIL'),
  ]);
});

test.each([
  ['10.0.0.0/31\nhost\nn1\n', '10.0.0.0 10.0.0.1 host n1'],
  ['dns 10.0.0.0/31\n', 'dns 10.0.0.0 10.0.0.1'],
  ['dns,n{1,3,5}\n', 'dns n1 n3 n5'],
  ['[web,dns,host]1\n', 'web1 dns1 host1'],
])('pingz reads %j whole', (text, names) => {
  const said = [];
  const reader = new AmbitReader([], (message) => said.push(message), { takesBlocks: true });
  reader.readFile(join(scratch({ f: text }), 'f'));
  expect({ names: [...reader.hosts], said }).toEqual(silently(names));
});

describe('lists of ordinary words', () => {
  const inAnyCase = (...words) =>
    fc.constantFrom(
      ...words.flatMap((word) => [word, word.toUpperCase(), word[0].toUpperCase() + word.slice(1)]),
    );
  const ORDINARY = ['host', 'ip', 'name', 'dns', 'login', 'server', 'node', 'address', 'mail', 'nas'];
  const separator = fc.constantFrom(
    '\n',
    '\n',
    '\r\n',
    '\n\n',
    ' ',
    '  ',
    ',',
    ', ',
    '\t',
    ';',
    '|',
    ' # note\n',
  );
  const listOf = (word) => fc.array(fc.tuple(word, separator), { minLength: 1, maxLength: 8 });
  const SEEDED = { seed: 23, numRuns: 600 };

  test('lose no name silently, and every refusal names its line', () => {
    fc.assert(
      fc.property(listOf(inAnyCase(...ORDINARY)), (list) => {
        const { names, said, refusal } = read(list.flat().join(''));
        if (refusal) expect(refusal).toMatch(/^f:\d+: /);
        else if (said.length === 0) expect(names).toEqual(list.map(([word]) => word));
      }),
      SEEDED,
    );
  });

  test('lose no name silently beside a range', () => {
    const range = fc.constantFrom('n[1,3,5]', 'n[1-5/2]', 'n<1,3,5>');
    fc.assert(
      fc.property(
        listOf(inAnyCase(...ORDINARY)),
        fc.tuple(range, separator),
        fc.nat(8),
        (words, term, at) => {
          const list = words.toSpliced(at, 0, term);
          const { names, said } = read(list.flat().join(''));
          if (said?.length === 0)
            expect(names).toEqual(list.flatMap(([word]) => (word === term[0] ? ['n1', 'n3', 'n5'] : word)));
        },
      ),
      { ...SEEDED, numRuns: 200 },
    );
  });

  test('are read whole once the format is stated', () => {
    fc.assert(
      fc.property(listOf(inAnyCase(...ORDINARY, 'hostname', 'user', 'n1', '10.0.0.1')), (list) => {
        const text = list.flat().join('').replace(/[;|]/g, ' ');
        expect(read(text, '^list:')).toEqual({ names: list.map(([word]) => word), said: [] });
      }),
      { ...SEEDED, numRuns: 200 },
    );
  });

  test('that we write read back exactly, whatever the names', () => {
    const target = fc.record(
      {
        host: inAnyCase(
          ...ORDINARY,
          'hostname',
          'host-name',
          'user',
          'total',
          'k=v',
          '4',
          'n1',
          '::1',
          'fe80::1%lo',
        ),
        user: fc.constantFrom('ssh', 'pat lee', 'a#b', 'a=b', 'a%20b', 'a:b', 'me@corp', 'CORP\\x', 'josé'),
        port: fc.constantFrom(22, 2222),
      },
      { requiredKeys: ['host'] },
    );
    const plain = target.map(({ host }) => ({ host }));
    const writer = new TargetReader(NO_INVENTORY, () => {});
    fc.assert(
      fc.property(fc.array(fc.oneof(plain, plain, target), { minLength: 1, maxLength: 5 }), (targets) => {
        const nodes = targets.map((each) => ({
          name: formatTarget(each),
          target: each,
          tags: [],
          settings: {},
        }));
        const text = nodes.map((node, index) => listLine(writer.lineFor(node), index)).join('');
        expect(read(text)).toEqual({ names: nodes.map(({ name }) => name), said: [] });
      }),
      SEEDED,
    );
  });
});

describe('the commands', () => {
  const inHome = async (script, files) => {
    const cwd = scratch(files);
    const { stdout, stderr } = await shell(`set -e; ${script}`, { cwd, env: { HOME: cwd } });
    return { cwd, stdout, stderr };
  };
  // It fails at once, and contacts nothing.
  const FAILING_SSH = { 'bin/ssh': '#!/bin/sh\nexit 255\n' };

  test('spare every host of a list that is excluded', async () => {
    const script = 'fansh hosts router,nas,host,pi,other --exclude ^f';
    expect(await inHome(script, { f: 'router\nnas\nhost\npi\n' })).toMatchObject({
      stdout: 'other\n',
      stderr: '',
    });
  });

  test.each([
    ['router,nas,host,pi', 'router\nnas\nhost\npi\n'],
    ['host,router,Hostname', 'ssh://host\nrouter\nssh://Hostname\n'],
  ])('read back the failures of %s', async (hosts, written) => {
    const script = `PATH=$PWD/bin:$PATH fansh run --failed-to f ${hosts} true >log 2>&1 || fansh hosts ^f`;
    const { cwd, stdout, stderr } = await inHome(script, FAILING_SSH);
    expect([lines(stdout).join(), stderr, readFileSync(join(cwd, 'f'), 'utf8')]).toEqual([
      hosts,
      '',
      written,
    ]);
  });

  test.each(['', '--fold'])('read back what fansh hosts %s writes into a file', async (flag) => {
    const files = {
      '.config/fansh/config.yaml':
        'clusters:\n  my db: { user: x, nodes: [db] }\n  other: { user: y, nodes: [db, known] }\ndefault_cluster: my db\n',
      given: 'ip\nhost\none ansible_host=10.0.0.1\nknown ansible_host=known\nssh://pat%20lee@n1:23\n',
    };
    const script = `fansh hosts ${flag} ^given,@ >f; fansh hosts --json ^given,@ | sort; fansh hosts --json ^f | sort`;
    const { stdout, stderr } = await inHome(script, files);
    expect([lines(stdout).length, lines(stdout).slice(6), stderr]).toEqual([
      12,
      lines(stdout).slice(0, 6),
      '',
    ]);
  });

  test('read back a fold with commas in its range', async () => {
    const { stdout, stderr } = await inHome('fansh hosts --fold n1,n3,n5,login >f; fansh hosts ^f | xargs');
    expect([stdout, stderr]).toEqual(['login n1 n3 n5\n', '']);
  });

  test("of the massh family read the ports in fansh's lists, though a colon parts their ranges", async () => {
    const script =
      "fansh hosts 'a:23,u@fd00::2,u@[::1]:24' >f; printf 'b:c\\nd:7\\n1:2\\n' >>f; ambit ./f | xargs";
    expect((await inHome(script, { 'massh/hosts.7': 'e\n' })).stdout).toBe(
      'a:23 u@fd00::2 u@[::1]:24 b c d e 1 2\n',
    );
  });

  test('print bare names into a pipe', async () => {
    expect((await inHome('fansh hosts host,a | cat')).stdout).toBe('host\na\n');
  });

  test('of the massh family read back their lists, though a host has the name of a group', async () => {
    const files = {
      ...FAILING_SSH,
      'massh/hosts.db': '# format: list\nhost\ndb\nssh://a:23\n',
      '.massh': 'WELOGIN=no\n',
    };
    const script = `PATH=$PWD/bin:$PATH massh -r db -F -c true >f 2>log; ambit db >g; echo extra >>massh/hosts.db
      for list in results f g; do ambit $list | xargs; done`;
    expect(await inHome(script, files)).toMatchObject({ stdout: 'host db a:23\n'.repeat(3), stderr: '' });
  });
});
