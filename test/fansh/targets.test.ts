import { describe, expect, test } from 'vitest';
import { here } from '../hosts/here.js';
import { runOursHere } from '../lab/in-process.js';
import { lines, run } from '../lab/run.js';
import { fansh, INVENTORY } from './helpers.js';

runOursHere();

const files = {
  [INVENTORY]: `default_cluster: web
clusters:
  web:
    nodes: [web<1-3>, { host: "db[1-2]", tags: [db] }]
  ports:
    nodes: [{ host: vm, port: 2201 }, { host: vm, port: 2202 }, web1]
`,
  tagged: 'web1 :web :prod\nweb2 :web  # note\ndb1 :db\n::1 :prod\n',
  genders: 'g[1-2] gpu\n',
  '.dsh/group/rack': 'r[1-2]\n',
  'massh/hosts.old': 'm[1..2]\n',
};

async function hosts(line, options = {}, runner = here()) {
  const env = { PDSH_GENDERS_FILE: './genders', ...options.env };
  const { code, stdout, stderr } = await fansh(
    runner,
    ['hosts', ...[line].flat().flatMap((words) => (line === words ? words.split(' ') : words))],
    { files, ...options, env },
  );
  return code === 0
    ? lines(stdout).join(' ') + stderr
    : `${code} ${stderr.split('\n')[0].replace(/\/\S*\/(?=\w+\/config.yaml)/, '')}`;
}

test.each([
  ['n[1-2],m<08-10>,n1', 'n1 n2 m08 m09 m10'],
  ['@', 'web1 web2 web3 db1 db2'],
  ['@ports,@web --count', '7'],
  ['@gpu,@rack,@old --fold', 'g[1-2],m[1-2],r[1-2]'],
  ['^tagged --tag web:prod,db', 'web1 db1'],
  ['^tagged --tag prod', 'web1 ::1'],
  ['@web --tag db', 'db1 db2'],
  ['@web --filter web* --exclude web[2-9]', 'web1'],
  ['@web --filter db1,*3 --filter web<1-1>', 'web1 web3 db1'],
  ['@ports --exclude vm:2201', 'vm:2202 web1'],
  ['@ports --exclude vm', 'web1'],
  ['@web --exclude ^tagged', 'web3 db2'],
  ['@web --exclude *', ''],
  ['n[1-30].x --fold --filter n[10-12]*', 'n[10-12].x'],
  ['n[01-30].x --fold --exclude n<20-25>.*', 'n[01-19,26-30].x'],
  ['a,b,C --exclude root@a,b:2222,c', ''],
  ['a,root@a,a:2222 --exclude root@a,a:2222', 'a'],
  ['a --exclude typo', 'afansh: --exclude "typo" matches none of the hosts\n'],
  ['--clusters', 'web\t5\tdb[1-2],web[1-3] ports\t3\tvm:[2201-2202],web1'],
  [['--from-command', 'echo x1 :t; echo x2', '--tag', 't'], 'x1'],
  [['--from-command', 'echo x1; echo broken >&2; false'], '2 fansh: --from-command failed: broken'],
  ['vm', expect.stringContaining('2 fansh: vm has several sets of settings')],
  ['web[01:03],n[1:9:4],r[a:b]', 'web01 web02 web03 n1 n5 n9 ra rb'],
  ['ssh://root@a:22,ssh://[::1]:2/', 'root@a:22 [::1]:2'],
  ['@web!db*,db2', 'web1 web2 web3 db2'],
  ['@web&^tagged!web2', 'web1 db1'],
  ['!a', expect.stringContaining('need hosts on both sides')],
  ['a,b&', expect.stringContaining('need hosts on both sides')],
  ['@gpu @rack', 'g1 g2 r1 r2'],
  ['^tagged :web :prod', 'web1'],
  ['web[1-12] --exclude web[12] --count', '11'],
  ['@web --filter web[!2]', 'web1 web3'],
  ['@web --filter web[10-12]', ''],
  ['@wbe', expect.stringMatching(/^2 .*Did you mean @web\?$/)],
  ['@rakc', expect.stringMatching(/^2 .*Did you mean @rack\?$/)],
  ['@web --exclud a', '2 fansh: unknown option --exclud. Did you mean --exclude?'],
  ['^tagged --tag porod', 'fansh: no host has the tag "porod". Did you mean prod?\n'],
  ['web', 'webfansh: web is taken as a host. For the cluster, write @web\n'],
  ['-h tagged', '2 fansh: -h is for help. To read hosts from a file, write ^tagged'],
  ['./tagged', '2 fansh: "./tagged" is a file. To read hosts from it, write ^./tagged'],
  ['a b', '2 fansh: unexpected b: join targets with commas'],
])('fansh hosts %s', async (line, expected) => {
  expect(await hosts(line)).toEqual(expected);
});

test('^- is standard input', async () => {
  expect(await hosts('^-,z', { input: 'x\ny\n' })).toBe('x y z');
});

test('@backendai is on port 2200, the main node first', async () => {
  expect(await hosts('@backendai', { env: { BACKENDAI_CLUSTER_HOSTS: 'sub1,sub2,main1' } })).toBe(
    'main1:2200 sub1:2200 sub2:2200',
  );
  expect(await hosts('@backendai')).toContain('BACKENDAI_CLUSTER_HOSTS');
});

test('--pick keeps that many, in order, and not always the same', async () => {
  const picks = await Promise.all([1, 2].map(() => hosts('n[100-999] --pick 5')));
  for (const names of picks.map((pick) => pick.split(' ')))
    expect([names.length, names]).toEqual([5, names.toSorted()]);
  expect(picks[0]).not.toBe(picks[1]);
  expect(await hosts('a,b --pick 3')).toBe('a b');
});

test('a cluster may include others, and adds its tags and what they leave unset', async () => {
  const text = `defaults: { port: 1, user: d }
clusters:
  web: { user: w, tags: [front], nodes: [a, b] }
  all: { user: x, port: 2, tags: prod, nodes: ["@web!b", c, "@web&a"] }
`;
  const { stdout } = await fansh(here(), ['hosts', '--json', '@all'], { files: { [INVENTORY]: text } });
  expect(lines(stdout).map((line) => JSON.parse(line))).toMatchObject([
    { host: 'a', address: 'a', user: 'w', port: 2, tags: ['front', 'prod'], jumpHost: null },
    { host: 'c', user: 'x', port: 2, tags: ['prod'] },
  ]);
  expect(await hosts('a --json', { files: { [INVENTORY]: text } })).toContain('"user":"w","port":1');
});

test('25,000 nodes with merged settings fit in a small heap', async () => {
  const nodes = Array.from({ length: 25_000 }, (_, index) => `      - { <<: *d, host: n${index} }\n`);
  const text = `defaults: &d { user: u, port: 22 }\nclusters:\n  c:\n    nodes:\n${nodes.join('')}`;
  expect(
    await hosts(
      '@c --count',
      {
        files: { [INVENTORY]: text },
        env: { NODE_OPTIONS: '--max-old-space-size=64' },
      },
      { run },
    ),
  ).toBe('25000');
});

describe('the inventory', () => {
  const named = (name) => `clusters: { c: { nodes: [${name}] } }`;

  test.each([
    [{ given: named('given'), [INVENTORY]: named('own') }, '--config given @c', {}, 'given'],
    [{ [INVENTORY]: named('own'), '.config/bssh/config.yaml': named('bssh') }, '@c', {}, 'own'],
    [{ '.config/bssh/config.yaml': named('bssh') }, '@c', {}, 'bssh'],
    [
      { 'config.yaml': named('here'), 'fansh/config.yaml': named('here') },
      '@c',
      { XDG_CONFIG_HOME: '.' },
      expect.stringContaining('is not a cluster'),
    ],
  ])('is found in order: %#', async (own, line, env, expected) => {
    expect(await hosts(line, { files: own, env })).toEqual(expected);
  });

  test("a file of bssh's loads unchanged, with no warning", async () => {
    const text = `defaults:
  user: admin
  port: 22
  ssh_key: ~/.ssh/id_rsa
  parallel: 10
  timeout: 300
  jump_host: bastion.example.com
  server_alive_interval: 60
  server_alive_count_max: 3
interactive:
  default_mode: multiplex
clusters:
  production:
    nodes:
      - web1.example.com
      - user@web2.example.com:2222
      - host: \${PROD_HOST}
        port: 2200
        user: deploy
        jump_host: { host: bastion, user: jump, port: 2222, ssh_key: ~/.ssh/jump }
    ssh_key: $HOME/.ssh/prod
    interactive: { default_mode: single_node }
  staging:
    jump_host: "@bastion"
    user: $NOT_SET_AND_NOT_NEEDED
    nodes: [010, no]
`;
    const options = { files: { '.config/bssh/config.yaml': text }, env: { PROD_HOST: 'db' } };
    expect(await hosts('@production', options)).toBe('web1.example.com user@web2.example.com:2222 db:2200');
    expect(await hosts('@staging', options)).toBe('010 no');
  });

  test.each([
    [
      'clusters:\n  c:\n    nodes:\n      - host: a\n        port: 99999\n',
      '2 fansh: fansh/config.yaml:5: clusters.c.nodes[0].port: "99999" is not a port',
    ],
    [
      'clusters:\n  c:\n    nodes:\n      - a\n      - "-oX"\n',
      '2 fansh: fansh/config.yaml:5: clusters.c.nodes[1]: "-oX" is not a valid host',
    ],
    ['clusters:\n  c:\n    user: x\n', '2 fansh: fansh/config.yaml:2: clusters.c: "nodes" is missing'],
    [
      'clusters:\n  c:\n    nodes: [$UNSET]\n',
      '2 fansh: fansh/config.yaml:3: clusters.c.nodes[0]: the variable $UNSET is not set',
    ],
    [
      'defaults:\n  parallel: many\n',
      '2 fansh: fansh/config.yaml:2: defaults.parallel: it needs a whole number',
    ],
    [
      'defaults:\n  jump_host: a;b\n',
      '2 fansh: fansh/config.yaml:2: defaults.jump_host: "a;b" is not a valid host',
    ],
    ['default_cluster: c\n', '2 fansh: fansh/config.yaml:1: default_cluster: there is no cluster "c"'],
    ['clusters: [a]\n', '2 fansh: fansh/config.yaml:1: clusters: expected keys and values'],
    [
      'clusters:\n  c:\n    nodes: [web[01-03]]\n',
      'config.yaml:3: YAML needs quotes around this: "web[01-03]"',
    ],
    ['clusters:\n  c:\n    nodes: [@web]\n', 'config.yaml:3: YAML needs quotes around this: "@web"'],
    ['clusters:\n  b: { nodes: ["@c"] }\n  c: { nodes: ["@b"] }\n', 'in a circle: @c, @b, @c'],
    [
      `l0: &l0 [x, x]\n${Array.from({ length: 30 }, (_, n) => `l${n + 1}: &l${n + 1} [*l${n}, *l${n}]\n`).join('')}`,
      'aliases add more than the limit',
    ],
    ['a: 1\n---\nb: 2\n', 'config.yaml:3: a second document'],
    ['a: 1\na: 2\n', '2 fansh: fansh/config.yaml:2: Map keys must be unique'],
    ['a: &a [*a]\n', 'too deeply nested'],
    ['clusters:\n  c:\n    usr: x\n    nodes: [a]\n', 'config.yaml:3: clusters.c.usr: unknown key, ignored'],
    ['clusters:\n  b: &b { nodes: [merged] }\n  c: { <<: *b }\n', 'merged'],
  ])('%j', async (text, expected) => {
    expect(await hosts('@c', { files: { [INVENTORY]: text } })).toContain(expected);
  });
});
