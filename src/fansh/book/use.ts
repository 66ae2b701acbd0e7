import { isatty } from 'node:tty';
import type { OptionTable } from '../../cli/options.js';
import { standardInput } from '../../cli/standard-input.js';
import { refuseTerminalBastion } from '../../fleet/saved/login.js';
import { dynamicForward, localForward, tunnelFlags } from '../../fleet/saved/tunnel.js';
import { withChanges } from '../../inventory/saved/bastion-user.js';
import { BLANK_HOST } from '../../inventory/saved/host.js';
import { viaTerminalBastion } from '../../inventory/saved/terminal-bastion.js';
import { commandJob } from '../../jobs/command.js';
import { typedCommandJob } from '../../jobs/typed-command.js';
import { quoted, UsageError } from '../../support/errors.js';
import { durationMs, wholeNumber } from '../../support/numbers.js';
import { INTERRUPTED } from '../shared/subcommand.js';
import { type Action, action, type Desk } from './action.js';
import { chooseHost } from './choose.js';
import { changesOf, FIELD_OPTIONS } from './fields.js';
import { attach, SSH_FAILURE, VISIT_OPTIONS, type Visit, visit } from './visit.js';

export const connect: Action = action({
  name: 'connect',
  summary: 'log in to a host',
  usage: ['[options] NAME'],
  detail: 'A few letters of its name, address or tag will do. The flags hold for this time only.',
  options: {
    ...FIELD_OPTIONS,
    unsaved: { long: 'unsaved', help: 'NAME is [user@]address[:port], and no saved host' },
  },
  operands: [1, 1],
  async main(options, desk) {
    const [name = ''] = options.operands;
    const changes = changesOf(options);
    const found = options.has('unsaved') ? { ...BLANK_HOST, name, host: name } : await chooseHost(name, desk);
    return attach({ ...found, ...withChanges(found, changes) }, 'connect', [], desk);
  },
});

export const exec: Action = action({
  name: 'exec',
  summary: 'run a command on a host',
  usage: ['[options] NAME -- COMMAND...'],
  detail:
    "The exit code is the command's, or 255 if there is none. Standard input is passed on, unless it is a terminal.",
  options: VISIT_OPTIONS,
  operands: [2],
  async main(options, desk) {
    const [query = '', ...words] = options.operands;
    if (!words.join('').trim()) throw new UsageError('say what to run');
    const stray =
      options.fence > 1 &&
      words.slice(1).find((word) => /^--(?:env|log-level|accept-new|password)(?:=|$)/.test(word));
    if (stray)
      throw new UsageError(`${stray} comes after the command. Put it before NAME, or -- before the command`);
    const host = await chooseHost(query, desk, 'Run it on');
    const entry = viaTerminalBastion(host)?.command;
    const job = entry
      ? typedCommandJob(entry, words.join(' '))
      : commandJob({
          command: () => words,
          input: isatty(0) ? undefined : standardInput,
          withoutTerminal: !isatty(0),
        });
    const { outcome, exitCode } = await visit(
      host,
      { kind: 'exec', perform: (fleet, call) => fleet.perform(job, call) },
      options,
      desk,
    );
    if (desk.io.cancellation.signal.aborted) return INTERRUPTED;
    return outcome === 'succeeded' ? 0 : (exitCode ?? 0) % 256 || SSH_FAILURE;
  },
});

const UPLOAD_OPTIONS = {
  mode: { long: 'mode', value: 'MODE', help: 'give the files this octal mode, such as 600 or 0o600' },
  offset: {
    long: 'offset',
    value: 'BYTES',
    help: 'resume one file: keep this much of the remote one, and send the rest',
    detail: 'The remote file is then written in place.',
  },
} as const satisfies OptionTable;

function modeOf(text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  const [, digits] = /^(?:0o?)?([0-7]{1,4})$/.exec(text) ?? [];
  if (!digits) throw new UsageError(`--mode must be octal, such as 644 or 0o644, not ${quoted(text)}`);
  return Number.parseInt(digits, 8);
}

function transfer(kind: 'upload' | 'download', summary: string, paths: string): Action {
  return action<'recursive' | keyof typeof UPLOAD_OPTIONS | keyof typeof VISIT_OPTIONS>({
    name: kind,
    summary,
    usage: [`[options] NAME ${paths}`],
    detail: "The rules are scp's, and a failure leaves the old file whole.",
    options: {
      recursive: { short: 'r', long: 'recursive', help: 'copy directories too' },
      ...((kind === 'upload' ? UPLOAD_OPTIONS : {}) as typeof UPLOAD_OPTIONS),
      ...VISIT_OPTIONS,
    },
    operands: [3, 3],
    async main(options, desk) {
      const [query = '', source = '', destination = ''] = options.operands;
      const { checkSources, downloadJob, resumeJob, uploadJob } = await import('../../jobs/copy/index.js');
      const recursive = options.has('recursive');
      const rules = { recursive, preserve: false, fileMode: modeOf(options.last('mode')) };
      const offset = wholeNumber(options.find('offset'), 0, Number.MAX_SAFE_INTEGER);
      if (offset && recursive)
        throw new UsageError('--offset is for one file, and cannot go with --recursive');
      if (kind === 'upload') checkSources([source], recursive);
      const host = await chooseHost(query, desk, kind === 'upload' ? 'Upload to' : 'Download from');
      refuseTerminalBastion(host);
      const job = offset
        ? resumeJob(source, destination, offset, rules)
        : (kind === 'upload' ? uploadJob : downloadJob)(() => ({ sources: [source], destination }), rules);
      const { outcome } = await visit(
        host,
        { kind, perform: (fleet, call) => fleet.perform(job, call) },
        options,
        desk,
      );
      return desk.io.cancellation.signal.aborted ? INTERRUPTED : Number(outcome !== 'succeeded');
    },
  });
}

export const upload: Action = transfer('upload', 'copy a file to a host', 'LOCAL REMOTE');
export const download: Action = transfer('download', 'copy a file from a host', 'REMOTE LOCAL');

async function tunnel(
  kind: string,
  query: string,
  flag: string,
  forwards: readonly string[],
  desk: Desk,
): Promise<number> {
  if (forwards.length === 0) throw new UsageError(`${kind} needs ${flag}`);
  const host = await chooseHost(query, desk, 'Open a tunnel through');
  refuseTerminalBastion(host);
  const ready = `Listening on ${forwards.join(', ')}; Ctrl-C ends it`;
  return attach(
    host,
    kind,
    tunnelFlags(
      forwards.flatMap((each) => [flag, each]),
      ready,
    ),
    desk,
  );
}

export const forward: Action = action({
  name: 'forward',
  summary: 'forward a local port through a host',
  usage: ['[options] NAME -L [ADDRESS:]PORT:TARGET:PORT'],
  options: { local: { short: 'L', long: 'local', value: 'SPEC', help: "as ssh's -L; repeatable" } },
  operands: [1, 1],
  main: (options, desk) =>
    tunnel('forward', options.operands[0] ?? '', '-L', options.all('local').map(localForward), desk),
});

export const proxy: Action = action({
  name: 'proxy',
  summary: 'open a SOCKS proxy through a host',
  usage: ['[options] NAME -D PORT'],
  options: {
    port: { short: 'D', long: 'dynamic', value: 'PORT', help: 'listen on PORT' },
    bind: { long: 'bind', value: 'ADDRESS', help: 'and on ADDRESS (default 127.0.0.1)' },
  },
  operands: [1, 1],
  main(options, desk) {
    const forwards = options.all('port').map((port) => dynamicForward(port, options.last('bind')));
    return tunnel('proxy', options.operands[0] ?? '', '-D', forwards, desk);
  },
});

export const ping: Action = action({
  name: 'ping',
  summary: 'log in to a host, and show the time or why not',
  usage: ['[options] NAME'],
  detail: 'Behind a bastion that gives only a terminal, it is the bastion that is tried.',
  options: {
    timeout: { short: 't', long: 'timeout', value: 'SECONDS', help: 'wait this long (default 5)' },
    ...VISIT_OPTIONS,
  },
  operands: [1, 1],
  async main(options, desk) {
    const settings = { connectTimeoutMs: durationMs(options.find('timeout')) ?? 5000 };
    const host = await chooseHost(options.operands[0] ?? '', desk);
    const logIn: Visit = { kind: 'ping', settings, perform: (fleet, call) => fleet.connect(call) };
    const { outcome, durationMs: ms } = await visit(host, logIn, options, desk);
    if (outcome === 'succeeded')
      desk.say(`${host.name}: ok  ${ms} ms${host.bastion_mode === 'terminal' ? ', to its bastion' : ''}`);
    return Number(outcome !== 'succeeded');
  },
});
