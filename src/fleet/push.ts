// From a call's options to those of an upload that looks before it writes.

import { checkCommand } from '../jobs/command.js';
import { parseMode, parseOwner } from '../jobs/copy/push/owner.js';
import type { PushOptions } from '../jobs/copy/push/push.js';
import { InputError } from '../support/errors.js';
import type { Member } from './member.js';
import type { CopyOptions, Host } from './options.js';
import { type Fill, FOR_SHELL, namesFile, UNFILLED } from './template.js';

const FLAGS = {
  ifChanged: '--if-changed',
  diff: '--diff',
  validate: '--validate',
  // biome-ignore lint/suspicious/noThenProperty: the option has its flag's name, and is text, so nothing takes it for a promise.
  then: '--then',
  mode: '--mode',
  owner: '--owner',
  links: '--links',
} as const satisfies Partial<Record<keyof CopyOptions, string>>;

// A path with a space needs quotes, so this finds a place where no path could be given safely.
const SAMPLE_FILE = '/a b';

export interface PushCall extends Pick<CopyOptions, keyof typeof FLAGS> {
  readonly inPlace?: boolean | undefined;
  /** Fills in `validate` and `then`. */
  readonly fill?: Fill | undefined;
}

type OwnOptions = Pick<PushOptions<Member>, 'fileMode' | 'ownerNames' | 'validateLine' | 'thenLine'>;

/** The flag of the first such option that the call has. */
export function pushFlagIn(call: PushCall): string | undefined {
  const names = Object.keys(FLAGS) as (keyof typeof FLAGS)[];
  const name = names.find((each) => (call[each] ?? false) !== false);
  return name && FLAGS[name];
}

/** Throws for what cannot be obeyed, before any host is contacted. */
export function pushOptionsOf(call: PushCall, hosts: readonly Host[]): OwnOptions {
  const { validate, then, mode, owner, inPlace, fill = UNFILLED } = call;
  if (inPlace && (validate ?? mode ?? owner) !== undefined)
    throw new InputError(
      '--in-place cannot go with --validate, --mode or --owner, which act before a file takes its name',
    );
  if (then !== undefined) checkCommand(then);
  const thenLines = then === undefined ? undefined : hosts.map((host) => fill(then, host, FOR_SHELL));
  const validators =
    validate === undefined ? undefined : hosts.map((host) => validatorOf(validate, host, fill));
  return {
    fileMode: mode === undefined ? undefined : parseMode(mode),
    ownerNames: owner === undefined ? undefined : parseOwner(owner),
    validateLine: validators && (({ index }, file) => validators[index]?.(file) as string),
    thenLine: thenLines && (({ index }) => thenLines[index] as string),
  };
}

function validatorOf(text: string, host: Host, fill: Fill): (file: string) => string {
  checkCommand(text);
  if (!namesFile(text)) throw new InputError('--validate needs {file}, which stands for the new file');
  const lineFor = (file: string): string => fill(text, host, FOR_SHELL, file);
  lineFor(SAMPLE_FILE);
  return lineFor;
}
