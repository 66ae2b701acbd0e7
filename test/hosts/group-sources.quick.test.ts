import { spawnSync } from 'node:child_process';
import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { Genders } from '../../src/inventory/groups/genders.js';
import { findGroup, GROUP_SOURCES } from '../../src/inventory/groups/sources.js';
import { scratch } from '../lab/scratch.js';

// The real runHelperNow loads execa in a way that works only in the build.
vi.mock('../../src/support/helper-programs.js', () => ({
  runHelperNow(program, args) {
    const { status, stdout, stderr } = spawnSync(program, args, { encoding: 'utf8', env: process.env });
    return { ok: status === 0, stdout, stderr };
  },
}));

afterEach(() => vi.unstubAllEnvs());

const context = {
  defaults: {},
  warn() {},
  nodesNamed: (names) => names.map((name) => ({ name })),
  nodesInFile: () => [{ name: 'from-dsh' }],
};
const later = { find: (name) => (name === 'mine:x' ? [{ name: 'from-later' }] : undefined) };
const UNKNOWN = `echo 'Unknown group source: "mine"' >&2; exit 1`;

test.each([
  ['nodeset does not know the source', 'mine:x', UNKNOWN, {}, 'from-later'],
  [
    'nobody knows the name',
    'mine:y',
    UNKNOWN,
    {},
    'nodeset cannot resolve @mine:y: Unknown group source: "mine"',
  ],
  ["ClusterShell's source has the group", 'mine:x', 'echo n1 n2', {}, 'n1,n2'],
  ["ClusterShell's source lacks the group", 'mine:x', 'echo', {}, undefined],
  [
    "ClusterShell's source fails",
    'mine:x',
    'echo broken >&2; exit 1',
    {},
    'nodeset cannot resolve @mine:x: broken',
  ],
  ['a dsh group has the name', 'mine:x', UNKNOWN, { '.dsh/group/mine:x': '' }, 'from-dsh'],
])("a source at the end of the list yields to the user's own: %s", (_, name, script, files, expected) => {
  const home = scratch({ ...files, nodeset: `#!/bin/sh\n${script}\n` });
  chmodSync(join(home, 'nodeset'), 0o755);
  vi.stubEnv('HOME', home);
  vi.stubEnv('PATH', home);
  vi.stubEnv('PDSH_GENDERS_DIR', home);
  const outcome = () => {
    try {
      const nodes = findGroup(name, context, [...GROUP_SOURCES, later]);
      return nodes?.map((node) => node.name).join();
    } catch (error) {
      return error.message;
    }
  };
  expect(outcome()).toBe(expected);
});

test.each([
  [undefined, 'error opening genders file: No such file or directory'],
  ['a x\n\na x\n', 'genders file parse error: line 3: a has the attribute "x" twice'],
  ['a x\rb\0 y\n', 'genders file parse error: line 2: this is not UTF-8'],
])('a genders file %j is refused in the words of libgenders', (text, message) => {
  const path = join(scratch(text ? { genders: text } : {}), 'genders');
  expect(() => new Genders(path)).toThrow(`${path}: ${message}`);
});
