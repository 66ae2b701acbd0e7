import { remember } from '../../support/memo.js';
import { readAtMost } from '../../support/text-file.js';
import { capture } from '../capture.js';
import { Handover } from '../handover.js';
import { releaseIn } from '../openssh/release.js';
import { type ConfigLine, configLines } from './config-lines.js';
import { HostClasses } from './host-classes.js';
import { SshSettings } from './settings.js';
import { flagValues, flagWords, type SshArguments, type SshFlag } from './ssh-arguments.js';

export type ResolveSettings = (args: SshArguments) => Promise<SshSettings>;

interface Answer {
  readonly destination: string;
  readonly settings: Promise<SshSettings>;
}

/** What one `ssh -G -v` tells of a configuration. */
interface Survey {
  readonly release: number;
  readonly classes?: HostClasses;
  /** The login that was asked about, with its settings, unless `-v` may have changed or hidden any of the answer. */
  readonly sample?: { readonly args: SshArguments; readonly settings: SshSettings };
}

const NO_TERMINAL = /^Pseudo-terminal will not be allocated.*\r?\n/m;
const SAID_FOR_VERBOSE = /^(?:debug1: |OpenSSH_).*\r?\n/gm;

/** Asks `ssh -G` what applies to a host, once for each class of hosts. */
export function settingsResolver(ssh: string, signal: AbortSignal): ResolveSettings {
  const surveys = new Map<string, Promise<Survey>>();
  const answers = new Map<string, Answer>();

  const dump = (args: SshArguments, ...more: string[]): ReturnType<typeof capture> =>
    capture(ssh, ['-G', ...more, ...flagWords(args.flags), '--', args.destination, 'true'], { signal });

  const ask = async (args: SshArguments): Promise<SshSettings> => {
    const { ok, stdout, stderr } = await dump(args);
    if (!ok) throw new Handover(`ssh -G failed: ${stderr.trim().split('\n')[0]}`);
    // Whether a command gets a terminal is said when it is sent.
    return SshSettings.parse(stdout, stderr.replace(NO_TERMINAL, ''));
  };

  const survey = async (args: SshArguments, options: readonly string[]): Promise<Survey> => {
    const flags = args.flags.filter(({ letter }) => letter !== 'q');
    const { ok, stdout, stderr } = await dump({ ...args, flags }, '-v');
    const release = releaseIn(stderr);
    const lines = configLines([...options, ...textsOf(filesRead(stderr))].join('\n'));
    if (!ok || !stderr.includes('OpenSSH_')) return { release };
    const classes = new HostClasses(lines);
    const warnings = stderr.replace(NO_TERMINAL, '').replace(SAID_FOR_VERBOSE, '');
    if (warnings || setsLogLevel(args.flags, lines)) return { release, classes };
    const settings = SshSettings.parse(stdout.replace(/^loglevel .*/m, 'loglevel INFO'));
    return { release, classes, sample: { args, settings } };
  };

  return async (args) => {
    const options = flagValues(args.flags, 'o');
    const source = JSON.stringify([flagValues(args.flags, 'F'), options]);
    const { release, classes, sample } = await remember(surveys, source, () => survey(args, options));
    const own = async (): Promise<SshSettings> => {
      const settings = sample?.args === args ? sample.settings : await ask(args);
      return new SshSettings({ ...settings.dump, lines: classes?.lines, release });
    };
    if (classes?.dependsOnCommand) throw new Handover('Match looks at the command');
    const hostClass = classes?.classOf(args.destination);
    if (!classes || hostClass === undefined) return own();

    const port = soleSourceOfPort(args.flags);
    const key = JSON.stringify([hostClass, args.flags.map((flag) => (flag === port ? 'port' : flag))]);
    const answer = remember(answers, key, () => ({ destination: args.destination, settings: own() }));
    const settings = await answer.settings;
    const hostname = classes.hostNameLike(
      args.destination,
      answer.destination,
      settings.get('hostname') ?? '',
    );
    if (hostname === undefined) return own();
    const derived = settings.with({
      host: args.destination,
      hostname,
      ...(port?.value && { port: port.value }),
    });
    if (settings.get('controlpath') === undefined) return derived;
    const controlpath = classes.controlPathLike(derived, settings);
    return controlpath === undefined ? own() : derived.with({ controlpath });
  };
}

function textsOf(files: readonly string[]): string[] {
  try {
    return files.map((file) => readAtMost(file).toString());
  } catch {
    throw new Handover("a file of ssh's configuration cannot be read");
  }
}

function setsLogLevel(flags: readonly SshFlag[], lines: readonly ConfigLine[]): boolean {
  const byFlag = flags.some(({ letter }) => letter === 'q');
  return byFlag || lines.some(({ keyword }) => keyword === 'loglevel' || keyword === 'logverbose');
}

/** A `-p` that nothing else on the command line competes with. Hosts may differ in it and share a class. */
function soleSourceOfPort(flags: readonly SshFlag[]): SshFlag | undefined {
  const [first, second] = flags.filter(
    ({ letter, value = '' }) => letter === 'p' || (letter === 'o' && /^\W*port\b/i.test(value)),
  );
  const valid = /^[1-9]\d*$/.test(first?.value ?? '') && Number(first?.value) <= 65535;
  return valid && !second ? first : undefined;
}

/** With `-v`, ssh names each file that it reads, so Include and the place of the system's file need no guessing. */
export function filesRead(stderr: string): string[] {
  const lines = stderr.matchAll(/^debug1: Reading configuration data (.*?)\r?$/gm);
  return [...new Set([...lines].map(([, file = '']) => unescaped(file)))];
}

/** ssh's log has a byte outside ASCII as an octal escape, and a backslash doubled. */
function unescaped(logged: string): string {
  const byteOf = (_: string, octal?: string): string =>
    octal ? String.fromCharCode(Number.parseInt(octal, 8)) : '\\';
  const escapedBytes = Buffer.from(logged).toString('latin1');
  const bytes = escapedBytes.replace(/\\(?:([0-7]{3})|\\)/g, byteOf);
  return Buffer.from(bytes, 'latin1').toString();
}
