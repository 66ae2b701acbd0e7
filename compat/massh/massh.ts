import { existsSync } from 'node:fs';
import { refuseEscapedBytes } from '../../src/cli/arguments.js';
import type { Command } from '../../src/cli/command.js';
import type { Console } from '../../src/cli/console.js';
import { SIGNAL_ENVIRONMENT, TRANSPORT_ENVIRONMENT } from '../../src/cli/manual.js';
import type { Option } from '../../src/cli/options.js';
import type { Job } from '../../src/executor/job.js';
import { NEVER_SIGNALS } from '../../src/executor/stop.js';
import { BaseFleet } from '../../src/fleet/base-fleet.js';
import { readHostFile } from '../../src/hosts/host-file.js';
import { AmbitReader, ambitTerms, findKept, isFile } from '../../src/inventory/groups/massh.js';
import type { MasshConfig } from '../../src/inventory/groups/massh-config.js';
import { commandJob } from '../../src/jobs/command.js';
import { remoteScript } from '../../src/jobs/script.js';
import { describeError, InputError, quoted } from '../../src/support/errors.js';
import { localUser } from '../../src/support/local-user.js';
import { logToSyslog } from '../../src/support/syslog.js';
import { describeRoute, SshConnector } from '../../src/transport/ssh-connector.js';
import { familyCommand, hostFile, INTERRUPTED, type Named, readHosts } from './family.js';
import { askMenu } from './massh-menu.js';
import {
  type MasshOptions,
  type MasshSettings,
  OPTIONS,
  readSettings,
  warnOfUnknownNames,
} from './massh-options.js';
import { listedHosts, listOf, printVerdict, reportSink, saveResults } from './massh-report.js';

export const command: Command = familyCommand({
  manual: {
    name: 'massh',
    summary: 'run a command or script on many hosts, or push a file',
    usage: ['[-f FILE | -r RANGE] [-c COMMAND | -s SCRIPT | -p FILE] [OPTIONS]', '-M'],
    description: [
      'Acts on many hosts over SSH, and prints `HOST : Succeeded` or `HOST : Failed` for each. A host that is named in a `hosts.down` file is `Skipped`.',
      'The key of a new host is accepted and recorded. A host whose key has changed fails.',
      'These defaults are read: `PARA` for `-P`, `TIME` for `-t`, `OPTS` for `-O`, and `OUTP=yes` for `-o`. Each run is sent to syslog as `USER=… COMMAND=…`, unless `WELOGIN=no`.',
    ],
    environment: [
      ...TRANSPORT_ENVIRONMENT,
      ...SIGNAL_ENVIRONMENT,
      ['OPTS', 'Options for ssh, as with `-O`. It wins over the files.'],
    ],
    files: [['hosts.down', 'In either directory: the hosts to skip.']],
    examples: [
      ['Show the output of a group', 'massh -r web -o -c uptime'],
      [
        'Run a script, then again where it failed',
        'massh -r web -F -s upgrade.sh; massh -r results -o -s upgrade.sh',
      ],
    ],
    exitStatus: [
      ['0', 'The run took place, whatever happened on the hosts.'],
      ['1', 'Output or the results file could not be written.'],
    ],
    seeAlso: ['ambit', 'pingz', 'ssh'],
  },
  options: OPTIONS,
  takesAnyBytes: true,
  async main(flags, config, io) {
    refuseEscapedBytes(flags.given.flatMap(({ name, value }) => (name === 'command' ? [] : value)));
    const options = flags.has('menu') ? await askMenu(flags, io) : flags;
    if (options.has('help')) return command.main(['-h'], io);
    warnOfUnknownNames(config, (message) => io.warn(message));
    const settings = readSettings(options, config);
    const line = commandLineOf(flags, options);
    const hosts = readHosts(options, config, false, io);
    const { job, descriptors } = await prepareJob(settings, config, io);
    const down = readDownHosts(config, io);
    const isDown = ({ name, host }: Named): boolean => down.has(name) || down.has(host);
    const connector = connectorFor(settings, io);
    if (settings.logs) {
      await logToSyslog('massh', `USER=${localUser().name} COMMAND=${line}`).catch((error: unknown) =>
        io.warn(`this run is not in syslog: logger: ${describeError(error)}`),
      );
    }

    for (const host of hosts.filter(isDown)) printVerdict(host, 'Skipped', settings, io);
    const living = hosts.filter((host) => !isDown(host));
    const fleet = new BaseFleet(living, {
      connector,
      parallel: settings.fanout,
      signalsOn: NEVER_SIGNALS,
      onWarning: (message) => io.warn(message),
    });
    const call = { descriptors, sinks: [reportSink(settings, io)], signal: io.cancellation.signal };
    const results = await fleet.execute(job, call).finally(() => fleet.close());

    if (settings.report === 'succeeded' || settings.report === 'failed') {
      const listed = listedHosts(results, settings);
      const shown = listOf(listed, settings);
      const stored = hostFile(listed, config);
      // A range stays on one line, unless it would not read back.
      const list = stored === listOf(listed, { ...settings, asRange: false }) ? shown : stored;
      void io.stdout.write(io.writesToFile ? list : shown);
      try {
        saveResults(config.directories[1], list, line);
      } catch (error) {
        io.warn(describeError(error));
        return 1;
      }
    }
    if (io.cancellation.signal.aborted) return INTERRUPTED;
    return results.some(({ localFailure }) => localFailure) ? 1 : 0;
  },
});

/** As it was typed, and after it what the menu added. */
function commandLineOf(flags: MasshOptions, { given }: MasshOptions): string {
  const asked = given.slice(flags.given.length).flatMap(({ name, value }) => {
    const { short }: Option = OPTIONS[name as keyof typeof OPTIONS];
    return short ? [`-${short}`, value].filter(Boolean) : [];
  });
  return ['massh', ...process.argv.slice(2), ...asked].join(' ');
}

function connectorFor({ sshArguments, debug }: MasshSettings, io: Console): SshConnector<Named> {
  return new SshConnector({
    sshArguments: ({ target: { host, user, port } }) => [
      ...(user ? ['-l', user] : []),
      ...(port ? ['-p', String(port)] : []),
      ...sshArguments,
      host,
    ],
    onRoute: ({ target }, route) => {
      if (debug) io.warn(describeRoute(target.name, route));
    },
  });
}

async function prepareJob(
  { action, subject }: MasshSettings,
  { directories }: MasshConfig,
  io: Console,
): Promise<{ job: Job<Named>; descriptors?: number }> {
  if (action === 'command') return { job: commandJob({ command: () => [subject] }) };
  const kind = action === 'push' ? 'file' : action;
  const path = (action === 'push' ? existsSync(subject) : isFile(subject))
    ? subject
    : findKept(kind, subject, directories);
  if (!path)
    throw new InputError(
      `no ${kind} ${quoted(subject)}, nor ${kind}.${subject} in ${directories.join(' or ')}`,
    );
  if (action === 'script') {
    const { command, input } = remoteScript(path);
    return { job: commandJob({ command: () => [command([])], input }) };
  }
  const { checkSources, filesAtOnce, uploadJob } = await import('../../src/jobs/copy/index.js');
  checkSources([path], true);
  const paths = { sources: [path], destination: path === subject ? '~' : `~/${subject}` };
  const job = uploadJob<Named>(() => paths, {
    recursive: true,
    preserve: false,
    onOverwrite: (message, { target }) => io.warn(`${target.name}: ${message}`),
  });
  return { job, descriptors: filesAtOnce() };
}

/** Only patterns count here, not files or groups, so that a name skips no host but itself. */
function readDownHosts({ directories }: MasshConfig, io: Console): ReadonlySet<string> {
  // pingz may have written international names here.
  const reader = new AmbitReader([], (message) => io.warn(message), { spellings: new Map() });
  for (const path of directories.flatMap((directory) => findKept('hosts', 'down', [directory]) ?? [])) {
    readHostFile(path, (line) => {
      for (const term of ambitTerms(line)) {
        if (findKept('hosts', term, directories))
          io.warn(`${path}: ${term} skips only the host of that name, not the group`);
        reader.readPattern(term);
      }
    });
  }
  return reader.hosts;
}
