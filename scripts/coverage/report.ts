// Adds up the hits of all processes. It prints a figure for each folder, and writes the details into coverage/.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { relative, resolve } from 'node:path';
import libCoverage from 'istanbul-lib-coverage';
import libReport from 'istanbul-lib-report';
import reports from 'istanbul-reports';
import { quietly } from '../../src/support/errors.js';
import { remember } from '../../src/support/memo.js';
import { isSource, newInstrumenter } from './instrument.js';
import type { Hits } from './record.js';

const ran = new Map<string, Set<string>>();
for (const line of readFileSync(process.argv[2] ?? '', 'utf8').split('\n'))
  for (const [path, ids] of Object.entries(quietly((): Hits => JSON.parse(line)) ?? {}))
    for (const id of ids) remember(ran, path, () => new Set<string>()).add(id);

const coverageMap = libCoverage.createCoverageMap();
const folders = new Map<string, { hit: number; all: number }>();
const unreached: string[] = [];
const paths = ['compat', 'src'].flatMap((top) =>
  readdirSync(top, { recursive: true, encoding: 'utf8' }).map((name) => resolve(top, name)),
);
for (const path of paths.filter(isSource).sort()) {
  const [instrumenter, text, name] = [newInstrumenter(), readFileSync(path, 'utf8'), relative('.', path)];
  instrumenter.instrumentSync(text, path);
  const { statementMap, s: counts } = instrumenter.lastFileCoverage();
  const folder = remember(folders, name.split('/').slice(0, -1).slice(0, 2).join('/'), () => ({
    hit: 0,
    all: 0,
  }));
  const lines = text.split('\n');
  for (const [id, { start }] of Object.entries(statementMap)) {
    counts[id] = Number(ran.get(path)?.has(id) ?? false);
    folder.hit += counts[id];
    folder.all++;
    const code = lines[start.line - 1]?.slice(start.column) ?? '';
    if (!counts[id] && /^(?:throw|return)\b/.test(code)) unreached.push(`${name}:${start.line}: ${code}\n`);
  }
  coverageMap.addFileCoverage({ path, statementMap, s: counts, fnMap: {}, f: {}, branchMap: {}, b: {} });
}

reports.create('html').execute(libReport.createContext({ dir: 'coverage', coverageMap }));
writeFileSync('coverage/unreached.txt', unreached.join(''));
const { covered: hit, total: all } = coverageMap.getCoverageSummary().statements;
for (const [folder, count] of [...folders, ['all', { hit, all }] as const])
  console.log(
    `${folder.padEnd(16)} ${((100 * count.hit) / (count.all || 1)).toFixed(1).padStart(5)}% of ${count.all} statements`,
  );
console.log(
  'coverage/index.html shows each line. coverage/unreached.txt lists each throw and return that no test reached.',
);
