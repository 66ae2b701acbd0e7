import type { Options, OptionTable } from '../../cli/options.js';
import type { Fleet } from '../../fleet/fleet.js';
import type { Host } from '../../fleet/options.js';
import { AS_SHOWN, templateFiller, UNFILLED } from '../../fleet/template.js';
import { onlyValue } from './rollout.js';

export const STEP_OPTIONS = {
  before: {
    long: 'before',
    value: 'CMD',
    help: 'run CMD on this machine before each host, to drain it',
    detail: 'If it fails, the host is not touched, and counts as failed. `--template` fills it in.',
  },
  after: {
    long: 'after',
    value: 'CMD',
    help: 'run CMD on this machine after each host that has succeeded',
    detail: 'If it fails, the host fails. `--template` fills it in.',
  },
} as const satisfies OptionTable;

export interface Steps {
  readonly before: ((host: Host) => string) | undefined;
  readonly after: ((host: Host) => string) | undefined;
}

/** Every host's lines are worked out now, so that a value which cannot be used stops the run before it starts. */
export async function readSteps(
  options: Options<keyof typeof STEP_OPTIONS | 'template'>,
  fleet: Fleet,
): Promise<Steps> {
  const linesOf = async (name: keyof Steps): Promise<Steps['before']> => {
    const text = onlyValue(options, name);
    if (text === undefined) return undefined;
    fleet.need('localSteps', `--${name}`);
    const fill = options.has('template') ? await templateFiller(fleet, [text]) : UNFILLED;
    const lines = fleet.hostsOf({}).map((host) => fill(text, host, AS_SHOWN));
    return ({ rank }) => lines[rank] as string;
  };
  return { before: await linesOf('before'), after: await linesOf('after') };
}
