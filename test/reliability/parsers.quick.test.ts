import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { LinesByHost } from '../../compat/pdsh/dshbak-input.js';
import { foldHeader } from '../../compat/pdsh/dshbak-order.js';
import { NodeReader } from '../../compat/pdsh/nodes.js';
import { posixRegex } from '../../compat/pdsh/posix-regex.js';
import { manuals } from '../../scripts/generated-files.js';
import { parseOptions } from '../../src/cli/options.js';
import { expand } from '../../src/hosts/expand.js';
import { parseTarget } from '../../src/hosts/target.js';
import { Genders } from '../../src/inventory/groups/genders.js';
import { AmbitReader } from '../../src/inventory/groups/massh.js';
import { readInventory } from '../../src/inventory/inventory.js';
import { InputError } from '../../src/support/errors.js';
import { globMatcher } from '../../src/support/glob.js';
import { Handover } from '../../src/transport/handover.js';
import { KnownHosts } from '../../src/transport/native/known-hosts.js';
import { configLines } from '../../src/transport/settings/config-lines.js';
import { HostClasses } from '../../src/transport/settings/host-classes.js';
import { parseSshArguments } from '../../src/transport/settings/ssh-arguments.js';
import { scratch } from '../lab/scratch.js';

const directory = scratch({ genders: 'n[1-3] a,b=1\n' });
const database = new Genders(join(directory, 'genders'));
const tables = [...(await manuals()).values()].map(({ options }) => options);

function saved(bytes) {
  writeFileSync(join(directory, 'input'), bytes);
  return join(directory, 'input');
}

const PARSERS = {
  hostlists: (bytes) => expand(String(bytes)).map(parseTarget),
  "ambit's ranges": (bytes) =>
    new AmbitReader([directory], () => {}, { takesBlocks: true }).readRange(
      String(bytes).replaceAll('/dev', ''),
    ),
  'host files': (bytes) => new NodeReader(() => {}).readFile(saved(bytes)),
  'genders files': (bytes) => new Genders(saved(bytes)).nodes,
  'genders queries': (bytes) => database.query(String(bytes)),
  inventories: (bytes) =>
    readInventory(
      saved(Buffer.concat([Buffer.from('clusters:\n  c:\n    nodes: '), bytes.subarray(0, 20_000)])),
      () => {},
    ),
  known_hosts: (bytes) => new KnownHosts(bytes.toString('latin1')).keysFor('a1'),
  ssh_config: (bytes) => new HostClasses(configLines(String(bytes))).classOf('a1'),
  flags: (bytes) =>
    tables.map((table) => parseOptions(table, String(bytes).split(' '), { abbreviations: true })),
  "ssh's flags": (bytes) => parseSshArguments(String(bytes).split(' ')),
  globs: (bytes) => globMatcher(String(bytes))('a1'.repeat(100)),
  'regular expressions': (bytes) => posixRegex(String(bytes)),
  "dshbak's input"(bytes) {
    const lines = new LinesByHost();
    lines.take(bytes);
    lines.end();
    return foldHeader([...lines.hosts.keys()]);
  },
};

const SYNTAX = [
  ...'[[]],,--::@#/\\*?!|~()="\' \t\n\r\0%.a1109',
  '..',
  '::',
  '&&',
  '||',
  '#include ',
  '|1|',
  '@revoked ',
  'Host ',
  'Match ',
  '-w',
  '--h',
  '999',
  '\xff\xfe',
  '__proto__',
  '10.0.0.0/',
];
const piece = fc.oneof(
  { weight: 9, arbitrary: fc.constantFrom(...SYNTAX).map((text) => Buffer.from(text, 'latin1')) },
  fc.uint8Array({ maxLength: 4 }),
);
const input = fc
  .oneof(
    fc.array(piece, { maxLength: 24, size: 'max' }),
    fc.uint8Array({ maxLength: 64 }).map((bytes) => [bytes]),
  )
  .map((pieces) => Buffer.concat(pieces));

const INPUTS = fc.sample(input, 750);

function outcomeOf(parse, bytes) {
  try {
    parse(bytes);
    return 'a result';
  } catch (error) {
    return (error instanceof InputError || error instanceof Handover) && error.message
      ? 'a clear error'
      : error;
  }
}

test.each(Object.keys(PARSERS))('any bytes as %s give a result or a clear error', (name) => {
  for (const bytes of INPUTS) {
    const outcome = outcomeOf(PARSERS[name], bytes);
    if (typeof outcome !== 'string')
      expect.unreachable(`${JSON.stringify(bytes.toString('latin1'))}: ${outcome.stack}`);
  }
});

// A parser that took quadratic time on these would run into the test's timeout.
test.each(Object.keys(PARSERS))('long repetitions as %s do too', (name) => {
  for (const unit of [...new Set(SYNTAX), '[1]', '[:', 'a:', '~(', 'a||']) {
    const bytes = Buffer.from(`${unit.repeat(150_000 / unit.length)}x`, 'latin1');
    expect([unit, outcomeOf(PARSERS[name], bytes)]).toEqual([unit, expect.any(String)]);
  }
});
