import { join } from 'node:path';
import type { Console } from '../../src/cli/console.js';
import { describeFailure, type HostResult } from '../../src/executor/result.js';
import type { Sink } from '../../src/executor/sink.js';
import { bracketed } from '../../src/hosts/target.js';
import { heldOutput } from '../../src/output/held-output.js';
import { labelled } from '../../src/output/line-writer.js';
import { makeDirectory } from '../../src/support/make-directory.js';
import { printableLine } from '../../src/support/printable.js';
import { replaceFile } from '../../src/support/replace-file.js';
import { asTerm, type Named } from './family.js';
import type { MasshSettings } from './massh-options.js';

export function printVerdict({ name }: Named, verdict: string, { report }: MasshSettings, io: Console): void {
  if (report === 'verdicts' || (report === 'output' && verdict !== 'Succeeded'))
    void io.stdout.write(`${name} : ${verdict}\n`);
}

export function reportSink(settings: MasshSettings, io: Console): Sink<Named> {
  const conclude = (result: HostResult<Named>): void => {
    const { target, outcome, error } = result;
    printVerdict(target, outcome === 'succeeded' ? 'Succeeded' : 'Failed', settings, io);
    if (error || (settings.debug && outcome !== 'succeeded'))
      io.warn(`${target.name}: ${describeFailure(result)}`);
  };
  const sink = heldOutput<Named>(
    settings.report === 'output' ? ['stdout', 'stderr'] : [],
    async (result, held) => {
      const label = `${result.target.name} : `;
      const written = [
        io.stdout.write(labelled(held.stdout.read(), label)),
        io.stdout.write(labelled(held.stderr.read(), label)),
      ];
      conclude(result);
      await Promise.all(written);
    },
  );
  return { ...sink, skipped: conclude };
}

/** The hosts of `-S` or `-F`. One that an interrupt kept from running counts as failed. Scripts act on the list, so a word that is no host is never in it. */
export function listedHosts(results: readonly HostResult<Named>[], { report }: MasshSettings): Named[] {
  return results
    .filter(({ outcome }) => (outcome === 'succeeded') === (report === 'succeeded'))
    .map(({ target }) => target)
    .filter(({ flaw }) => flaw === undefined);
}

export function listOf(hosts: readonly Named[], { asRange }: MasshSettings): string {
  const names = hosts.map((host) =>
    asRange && !host.port ? host.name.replace(host.host, bracketed(host.host)) : asTerm(host),
  );
  return names.length > 0
    ? `${names.join(asRange ? (hosts.some(({ port }) => port) ? ',' : ':') : '\n')}\n`
    : '';
}

export function saveResults(directory: string, list: string, commandLine: string): void {
  const now = new Date();
  const local = new Date(now.getTime() - now.getTimezoneOffset() * 60_000)
    .toISOString()
    .slice(0, 19)
    .replace('T', ' ');
  // A line break in the command would turn its rest into hosts.
  const header = `# ${local} ${printableLine(commandLine).replace(/[\u2028\u2029]/g, ' ')}\n`;
  makeDirectory(directory);
  replaceFile(join(directory, 'hosts.results'), header + list);
}
