// What has been released keeps working. A release adds to `released.json`; nothing is ever taken from it.

import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { manuals } from '../../scripts/generated-files.js';
import { parseOptions } from '../../src/cli/options.js';
import { VARIABLES } from '../../src/server/config/overrides.js';
import { runOursHere } from '../lab/in-process.js';
import { lines, must, ROOT, run } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';
import released from './released.json';

runOursHere();

const current = await manuals();
const words = (text) => text.split(' ').filter(Boolean);

function tableOf(command) {
  const [name, ...path] = words(command);
  const below = (manual, word) => manual.subcommands.find((each) => each.name === word);
  return path.reduce(below, current.get(name)).options;
}

// An entry is one option: its spellings, `=` if it takes a value, and `$NAME` for the variable that sets it.
test.each(Object.entries(released.commands))(
  '%s keeps its flags and variables',
  (command, { like, options }) => {
    const table = tableOf(command);
    for (const entry of options ?? released.commands[like].options) {
      const value = words(entry).includes('=') ? ['value'] : [];
      const parsed = words(entry)
        .filter((word) => word.startsWith('-'))
        .map((flag) => parseOptions(table, [flag, ...value, 'operand']));
      const { name } = parsed[0].given.at(-1);
      for (const { given, operands } of parsed)
        expect([entry, given.at(-1).name, operands]).toEqual([entry, name, ['operand']]);
      const variable = /\$(\w+)/.exec(entry)?.[1];
      if (variable) expect(table[name].variable).toBe(variable);
    }
  },
);

test.each(Object.keys(released.commands))('%s is installed, and starts', async (command) => {
  expect(JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8')).bin).toHaveProperty(words(command)[0]);
  const { stdout, stderr } = await run([
    ...words(command),
    /^(?:r?pdcp|pdsh|dshbak)$/.test(command) ? '-h' : '--help',
  ]);
  expect(stdout + stderr).toMatch(/usage/i);
});

const FILES = {
  list: 'listed\n',
  'groups/g': 'grouped\n',
  genders: 'gendered g\n',
  'ssh.conf': 'User configured\n',
  'fansh/config.yaml': 'clusters: { g: { nodes: [clustered] } }\n',
  'bin/ssh': '#!/bin/sh\necho "$@"\n',
  'bin/sinfo': '#!/bin/sh\n',
  'bin/squeue': '#!/bin/sh\nfor last; do :; done; id=${last#*=}; echo "$id $id job$id"\n',
};

test.each(Object.entries(released.variables))('%s has its effect', async (name, [value, line, effect]) => {
  const cwd = scratch(FILES);
  const output = async (env) => {
    const { stdout, stderr } = await run(['sh', '-c', line], { cwd, env: { HOME: cwd, ...env } });
    return stdout + stderr;
  };
  expect(await output({ [name]: value.replace('$PWD', cwd) })).toContain(effect);
  expect(await output({})).not.toContain(effect);
});

test('the library keeps its exports, methods, options and types', async () => {
  const { exports, methods, options, types } = released.library;
  const source = `import * as library from '${ROOT}/dist/index.js';
    const unset = Object.fromEntries(${JSON.stringify(words(options))}.map((name) => [name, undefined]));
    await library.run([], 'true', unset);
    console.log([...Object.keys(library), ...Object.getOwnPropertyNames(library.Fleet.prototype)].join('\\n'));`;
  expect(lines(await must(['node', '--input-type=module', '-e', source]))).toEqual(
    expect.arrayContaining(words(`${exports} ${methods}`)),
  );
  const cwd = scratch({ 'main.mts': `export type { ${words(types)} } from '${ROOT}/dist/types/index.js';` });
  await must(
    [
      join(ROOT, 'node_modules/.bin/tsc'),
      '--noEmit',
      '--skipDefaultLibCheck',
      '--module',
      'nodenext',
      '--target',
      'es2022',
      'main.mts',
    ],
    { cwd },
  );
});

test('an inventory of format 1 means what it did', async () => {
  const cwd = scratch({ 'bin/ssh': FILES['bin/ssh'] });
  const script = `PATH=$PWD/bin:$PATH; config=--config=${join(ROOT, 'test/release/inventory-1.yaml')}
    fansh hosts $config --clusters; fansh hosts $config --tag prod:new @
    for host in $(fansh hosts $config @,@db); do fansh connect $config $host; done`;
  const { stdout } = await run(['sh', '-ec', script], {
    cwd,
    env: { HOME: '/home/u', DEPLOY_USER: 'deploy' },
  });
  expect(stdout).toBe(readFileSync(join(ROOT, 'test/release/inventory-1.txt'), 'utf8'));
});

test('a record of runs of format 1 means what it did', async () => {
  const cwd = scratch();
  const script = `umask 77; mkdir -p fansh; cp -R ${ROOT}test/release/runs-1 fansh/runs
    fansh history; fansh history --json; fansh history 1; fansh history 2; fansh hosts --json @run:1
    for ending in ok failed skipped unknown odd; do fansh hosts --fold @run:1:$ending; done`;
  const { stdout, stderr } = await run(['sh', '-ec', script], {
    cwd,
    env: { XDG_STATE_HOME: cwd, TZ: 'UTC' },
  });
  expect(stdout + stderr).toBe(readFileSync(join(ROOT, 'test/release/runs-1.txt'), 'utf8'));
});

test('server settings of format 1 mean what they did', async () => {
  const cwd = scratch({ 'users.yaml': 'users: [{ name: partner }]', 'drop/': '' });
  const text = readFileSync(join(ROOT, 'test/release/server-1.yaml'), 'utf8');
  writeFileSync(join(cwd, 'server.yaml'), text.replaceAll('HERE', cwd));
  const script =
    'chmod 600 *.yaml; fansh-server gen-host-key -o host >/dev/null; fansh-server check-config -c server.yaml';
  const shown = (await must(['sh', '-ec', script], { cwd }))
    .replaceAll(cwd, 'HERE')
    .replace(/SHA256:\S+/, 'KEY');
  // A later release may show further settings.
  expect(lines(shown)).toEqual(
    expect.arrayContaining(lines(readFileSync(join(ROOT, 'test/release/server-1.txt'), 'utf8'))),
  );
});

test('the server keeps its variables', () => {
  expect(Object.keys(VARIABLES)).toEqual(expect.arrayContaining(words(released.serverVariables)));
});
