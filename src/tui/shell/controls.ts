import { expand } from '../../hosts/expand.js';
import { hostGlobMatcher } from '../../hosts/host-glob.js';
import { checkHost, distinctNames } from '../../hosts/target.js';
import type { Node } from '../../inventory/node.js';
import { distinctHosts } from '../../inventory/node.js';
import { aboutFile, InputError, quoted } from '../../support/errors.js';
import { globMatcher } from '../../support/glob.js';
import { expandHome } from '../../support/local-user.js';
import { printable } from '../../support/printable.js';
import { shellQuote } from '../../support/programs.js';
import type { ClusterShell } from './cluster-shell.js';
import { CONTROL_HELP, type ControlName } from './control-help.js';
import type { ShellOnHost } from './shell-on-host.js';

/** What the control commands need from the prompt or the pipe that they were read from. */
export interface Desk {
  readonly cluster: ClusterShell;
  readonly signal: AbortSignal;
  readTargets(targets: string): Node[];
  /** Gives a line to the enabled hosts. */
  send(line: string): Promise<void>;
  hideNextLine(): void;
  attach(shell: ShellOnHost): Promise<void>;
  quit(): void;
}

type Control = (desk: Desk, words: readonly string[], rest: string) => void | Promise<void>;

/** The hosts whose name or last line of output matches some glob, or all hosts. */
function chosen({ cluster }: Desk, patterns: readonly string[]): ShellOnHost[] {
  const matching = patterns.flatMap((pattern) => {
    const matchesName = hostGlobMatcher(pattern);
    const matchesLine = globMatcher(pattern);
    const names = new Set(/^[\w.@:,-]*(?:\[[\d,-]+\][\w.@:,-]*)*$/.test(pattern) ? expand(pattern) : []);
    const found = cluster.shells.filter(
      ({ name, lastLine }) => names.has(name) || matchesName(name) || matchesLine(lastLine),
    );
    if (found.length === 0) throw new InputError(`no host matches ${quoted(pattern)}`);
    return found;
  });
  return patterns.length > 0 ? [...new Set(matching)] : cluster.shells;
}

const reachable = (shells: readonly ShellOnHost[]): ShellOnHost[] =>
  shells.filter(({ enabled, connection }) => enabled && connection);

/** For lines of our own, which a running command would take for its input. */
function idle({ cluster }: Desk): ShellOnHost[] {
  if (cluster.busy || cluster.continuing)
    throw new InputError('wait until the hosts are idle, or disable the busy ones');
  return cluster.active;
}

function yesOrNo(word: string | undefined): boolean {
  if (/^(?:y|yes|on|n|no|off)$/.test(word ?? '')) return /^(?:y|on)/.test(word ?? '');
  throw new InputError('say y or n');
}

const CONTROLS: Readonly<Record<ControlName, Control>> = {
  list(desk, globs) {
    const { transcript } = desk.cluster;
    for (const { name, enabled, state, lastLine } of chosen(desk, globs)) {
      transcript.say(
        `${name.padEnd(transcript.labelWidth)}  ${enabled ? 'enabled ' : 'disabled'}  ${state.padEnd(10)}  ${lastLine.slice(0, 200)}`.trimEnd(),
      );
    }
  },
  enable(desk, globs) {
    for (const shell of chosen(desk, globs)) shell.enabled = true;
  },
  disable(desk, globs) {
    for (const shell of chosen(desk, globs)) shell.enabled = false;
  },
  reconnect: (desk, globs) =>
    desk.cluster.connect(chosen(desk, globs).filter(({ state }) => state === 'dead')),
  purge(desk, globs) {
    const purged = new Set(
      chosen(desk, globs).filter(({ enabled, state }) => globs.length > 0 || !enabled || state === 'dead'),
    );
    desk.cluster.shells = desk.cluster.shells.filter((shell) => !purged.has(shell));
    for (const shell of purged) shell.close();
  },
  add({ cluster, readTargets }, _, targets) {
    if (!targets) throw new InputError('say which hosts');
    const present = distinctHosts(cluster.shells.map(({ node }) => node));
    cluster.add(distinctHosts([...present, ...readTargets(targets)]).slice(present.length));
  },
  async rename(desk, _, word) {
    const shells = idle(desk);
    const answers = word ? shells.map((shell) => shell.askValue(word)) : [];
    await desk.cluster.until(() => !desk.cluster.busy, desk.signal);
    const names = shells.map(({ node }, index) => (word ? checkHost(answers[index]?.() ?? '') : node.name));
    const others = desk.cluster.shells.filter((shell) => !shells.includes(shell)).map(({ name }) => name);
    const distinct = distinctNames([...others, ...names]).slice(others.length);
    for (const [index, shell] of shells.entries()) shell.name = distinct[index] ?? shell.name;
  },
  send_ctrl(desk, [letter = '', ...globs]) {
    if (!/^[a-z\\]$/i.test(letter)) throw new InputError('give one letter, as in :send_ctrl c');
    for (const shell of reachable(chosen(desk, globs)))
      shell.type(String.fromCharCode(letter.toUpperCase().charCodeAt(0) - 64));
  },
  reset_prompt(desk, globs) {
    for (const shell of reachable(chosen(desk, globs))) shell.setUp();
  },
  chdir: (_, __, path) => aboutFile(path, () => process.chdir(expandHome(path || '~'))),
  hide_password: (desk) => desk.hideNextLine(),
  export_vars(desk) {
    const shells = idle(desk);
    for (const [rank, shell] of shells.entries())
      shell.send(
        `export FANSH_RANK=${rank} FANSH_NAME=${shellQuote(shell.name)} FANSH_COUNT=${shells.length}; export MASH_RANK=$FANSH_RANK MASH_NAME="$FANSH_NAME" MASH_NR_SHELLS=$FANSH_COUNT`,
      );
  },
  set_log: ({ cluster }, _, path) => cluster.transcript.logTo(path ? expandHome(path) : undefined),
  set_debug(desk, [answer, ...globs]) {
    const debugging = yesOrNo(answer);
    for (const shell of chosen(desk, globs)) shell.debugging = debugging;
  },
  show_read_buffer(desk, globs) {
    for (const { name, buffer } of chosen(desk, globs))
      desk.cluster.transcript.say(`${name}: ${printable(JSON.stringify(buffer))}`);
  },
  gather({ cluster: { transcript } }, [answer]) {
    transcript.gathering = answer === undefined ? !transcript.gathering : yesOrNo(answer);
    transcript.release();
    transcript.say(`gathering is ${transcript.gathering ? 'on' : 'off'}`);
  },
  attach(desk, globs) {
    const [shell, other] = chosen(desk, globs);
    if (!shell || other) throw new InputError('name exactly one host');
    return desk.attach(shell);
  },
  help({ cluster: { transcript } }) {
    for (const [name, [operands, effect]] of Object.entries(CONTROL_HELP))
      transcript.say(`${`:${name} ${operands}`.padEnd(26)}${effect}`);
    transcript.say(
      `${'!COMMAND'.padEnd(26)}run COMMAND on this machine\nA GLOB matches a host's name or its last line of output.`,
    );
  },
  quit: (desk) => desk.quit(),
};

/** A colon and a word. The shell's own `:` has a space after it. */
export function isControl(line: string): boolean {
  return /^:\w/.test(line);
}

export async function runControl(line: string, desk: Desk): Promise<void> {
  const [, name = '', rest = ''] = /^:(\S+)\s*(.*?)\s*$/s.exec(line) ?? [];
  if (!Object.hasOwn(CONTROLS, name))
    throw new InputError(`there is no control command ${quoted(`:${name}`)}; :help lists them`);
  await CONTROLS[name as ControlName](desk, rest.split(/\s+/).filter(Boolean), rest);
  desk.cluster.changed();
}
