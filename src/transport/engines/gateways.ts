/*
 * clush's tree mode. It gives up on all hosts if some have no living gateway, and when it routes around a dead one
 * their input never comes. So the gateways are tried first, and it is given a topology of those that answered.
 */

import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fold } from '../../hosts/fold.js';
import { InputError, quoted } from '../../support/errors.js';
import { printableLine } from '../../support/printable.js';
import { commandLine, findProgram } from '../../support/programs.js';
import { oneLine } from '../../support/shell-program.js';
import { runChild } from '../child.js';
import type { Output } from '../connection.js';
import type { Engine, EngineCommand, EngineSettings, Route } from './engine.js';
import { livingLegs } from './living-legs.js';
import NAMING_SSH from './naming-ssh.sh';
import { clusterShellFiles, iniSection, type Leg, readTopology, topologyText } from './topology.js';

// Any other flag could change which hosts run, or the form of their lines.
const SAFE_OPTION = /^(?:-[flotO].|--(?:fanout|user|options|connect_timeout|option|conf|groupsconf)=)/;
const PROBE_SECONDS = 30;

export function gatewaysEngine({
  options = [],
  topology,
  job,
  user,
  connectTimeoutMs,
}: EngineSettings): Engine {
  const program = findProgram('clush');
  if (!program) throw new InputError("gateways need ClusterShell's clush, which is not installed");
  if (job !== undefined) throw new InputError('a job is for Slurm, not for gateways');
  const odd = options.find((option) => !SAFE_OPTION.test(option));
  if (odd)
    throw new InputError(
      `${quoted(odd)} cannot be passed to clush; --fanout=, --user=, --options=, --connect_timeout=, --option=, --conf= and --groupsconf= can`,
    );
  const file = topology ?? clusterShellFiles('topology.conf')[0];
  if (file === undefined)
    throw new InputError('gateways need a topology: there is none in /etc/clustershell, and none was given');
  const levels = readTopology(file);

  const clush = (
    legs: readonly Leg[],
    hosts: readonly string[],
    directory: string,
    ...last: string[]
  ): EngineCommand => {
    const routes = join(directory, 'topology');
    const list = join(directory, 'nodes');
    writeFileSync(routes, topologyText(legs.length > 0 ? legs : (levels[0] ?? [])));
    writeFileSync(list, `${fold(hosts)}\n`);
    const given = [
      ...(user ? [`--user=${user}`] : []),
      ...(connectTimeoutMs ? [`--connect_timeout=${connectTimeoutMs / 1000}`] : []),
    ];
    const ours = [
      '--color=never',
      '--command_timeout=0',
      '--option=verbosity=1',
      `--topology=${routes}`,
      `--hostfile=${list}`,
    ];
    return {
      program: 'clush',
      args: [...given, ...options, ...ours, ...last],
      env: { ...process.env, PYTHONUNBUFFERED: '1' },
    };
  };

  return {
    name: 'gateways',
    startsAllAtOnce: false,
    async survey(targets, directory, signal) {
      const { legs, refusals } = await livingLegs(levels, targets, (way, gateways) => {
        const check = `echo; ${gatewayCheck(program)} && echo alive`;
        const probe = clush(
          way,
          gateways,
          directory,
          `--command_timeout=${PROBE_SECONDS}`,
          '--nostdin',
          check,
        );
        return silentOf(gateways, probe, signal);
      });
      const route: Route = {
        hosts: targets.filter((host) => !refusals.has(host)),
        command: ({ hosts, script, needsNames }) =>
          clush(
            legs,
            hosts,
            directory,
            ...(needsNames ? [namingOption(options)] : []),
            commandLine(['sh', '-c', script]),
          ),
      };
      return { refusals, routes: [route] };
    },
    complaint(line) {
      const [, host, why = ''] = /^clush: (\S+): (exited with exit code \d+)$/.exec(line) ?? [];
      return host === undefined ? undefined : { host, why: `its ssh ${why}` };
    },
  };
}

/** Loads what clush will start on a gateway, with the Python that it will name there. */
function gatewayCheck(clush: string): string {
  const { CLUSTERSHELL_GW_PYTHON_EXECUTABLE: named, PYTHONPATH: path } = process.env;
  const own = /^#!.*?([\w-]*python[\d.]*)(?:\s|$)/.exec(readFileSync(clush, 'latin1'))?.[1];
  // As in clush, the first two are text for the gateway's shell.
  return `${path ? `PYTHONPATH=${path} ` : ''}${named || own || 'python3'} -c 'import ClusterShell.Gateway'`;
}

function namingOption(options: readonly string[]): string {
  const valuesOf = (pattern: RegExp): string[] =>
    options.flatMap((option) => pattern.exec(option)?.[1] ?? []).reverse();
  const named = valuesOf(/^--conf=(.*)/s).slice(0, 1);
  const configured = (named.length > 0 ? named : clusterShellFiles('clush.conf')).flatMap((path) =>
    iniSection(path, 'Main').flatMap(({ key, value }) => (key.toLowerCase() === 'ssh_path' ? value : [])),
  );
  const [ssh = 'ssh'] = [...valuesOf(/^(?:-O|--option=)ssh_path=(.*)/s), ...configured];
  return `--option=ssh_path=${commandLine(['sh', '-c', oneLine(NAMING_SSH), 'sh'])} ${ssh}`;
}

/** The hosts that did not answer a probe, each with the last that was said of it. */
async function silentOf(
  hosts: readonly string[],
  probe: EngineCommand,
  signal: AbortSignal,
): Promise<[string, string][]> {
  const printed = { stdout: '', stderr: '' };
  const output: Output = {
    notice: () => {},
    write(stream, chunk) {
      printed[stream] += chunk;
      return undefined;
    },
  };
  await runChild({ ...probe, output, signal });
  const answers = new Set(printed.stdout.split('\n'));
  const said = printed.stderr.trim().split('\n');
  const whyOf = (host: string): string =>
    said.findLast((line) => line.startsWith(`${host}: `))?.slice(host.length + 2) ?? said.at(-1) ?? '';
  return hosts.flatMap((host) =>
    answers.has(`${host}: alive`) ? [] : [[host, printableLine(whyOf(host)) || 'it did not answer']],
  );
}
