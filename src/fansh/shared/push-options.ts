import type { Options, OptionTable } from '../../cli/options.js';
import type { CopyCall, Fleet } from '../../fleet/fleet.js';
import type { Host } from '../../fleet/options.js';
import { pushFlagIn, pushOptionsOf } from '../../fleet/push.js';
import { AS_SHOWN, FOR_SHELL, templateFiller, UNFILLED } from '../../fleet/template.js';
import type { Plan } from './dry-run.js';
import { RECOVERY_OPTIONS, readRecovery } from './recovery-options.js';
import { onlyValue } from './rollout.js';

export const PUSH_OPTIONS = {
  ifChanged: {
    long: 'if-changed',
    help: 'compare the content first, and leave an equal file alone',
    detail: 'The summary then says which hosts changed, and `--json` has `changed`.',
  },
  diff: { long: 'diff', help: 'show what would change, and change nothing' },
  validate: {
    long: 'validate',
    value: 'CMD',
    help: 'run CMD on the host before each new file takes its name; {file} is that file',
    detail: 'If it fails, the old file stays, and the host fails.',
  },
  thenRun: { long: 'then', value: 'CMD', help: 'run CMD once on each host where something changed' },
  mode: { long: 'mode', value: 'MODE', help: 'give every file this mode, such as 640' },
  owner: { long: 'owner', value: 'USER[:GROUP]', help: 'give every file and directory this owner' },
  links: { long: 'links', help: 'copy symbolic links as links' },
  check: {
    ...RECOVERY_OPTIONS.check,
    help: 'after the copy, run CMD until it succeeds; only then has the host',
    detail:
      'It runs with the same `--sudo`. If it never passes, the host fails, and its last output goes to stderr.',
  },
  wait: { long: 'wait', value: 'TIME', help: 'limit the time for the check (default 5m)' },
} as const satisfies OptionTable;

export interface Push {
  readonly call: Partial<CopyCall>;
  readonly recovery: Plan['recovery'];
  /** What a dry run adds to the copy's description. */
  describe(host: Host): string;
}

/** Checks all that it can, so that a dry run refuses what the run would. */
export async function readPush(
  options: Options<keyof typeof PUSH_OPTIONS | 'template' | 'inPlace'>,
  fleet: Fleet,
): Promise<Push> {
  const recovery = readRecovery(options, false);
  const check = recovery?.check;
  const validate = onlyValue(options, 'validate');
  const then = onlyValue(options, 'thenRun');
  const fill = options.has('template')
    ? await templateFiller(fleet, [validate ?? '', then ?? '', check ?? ''])
    : UNFILLED;
  const checkFor = check === undefined ? undefined : (host: Host): string => fill(check, host, FOR_SHELL);
  const call = {
    ifChanged: options.has('ifChanged'),
    diff: options.has('diff'),
    links: options.has('links'),
    inPlace: options.has('inPlace'),
    mode: options.last('mode'),
    owner: options.last('owner'),
    validate,
    then,
    fill,
    check: checkFor,
    waitMs: recovery?.waitMs,
  };
  const flag = pushFlagIn(call);
  if (flag) fleet.need('ownCopies', flag);
  if (recovery) fleet.need('secondCommand', '--check');
  pushOptionsOf(call, fleet.hostsOf({}));
  const describe = (host: Host): string => {
    const parts = [
      call.diff && 'only to show the differences',
      call.ifChanged && 'if changed',
      call.mode && `mode ${call.mode}`,
      call.owner && `owner ${call.owner}`,
      validate && `validate: ${fill(validate, host, AS_SHOWN)}`,
      then && `then: ${fill(then, host, AS_SHOWN)}`,
    ];
    return parts.flatMap((part) => (part ? `; ${part}` : [])).join('');
  };
  return { call, describe, recovery: recovery && ((host) => ({ ...recovery, check: checkFor?.(host) })) };
}
