// The calls of a fleet, with the option `template` applied.
import type { Report } from '../executor/status.js';
import { type CopyCall, type Fleet, forHost, type RunCall } from '../fleet/fleet.js';
import type { CopyOptions, Host, Paths, PerHost, RunOptions } from '../fleet/options.js';
import {
  AS_SHOWN,
  AS_TEXT,
  FOR_SHELL,
  IN_LOCAL_PATTERN,
  IN_REMOTE_PATTERN,
  namesEachHost,
  type Quoting,
  templateFiller,
} from '../fleet/template.js';
import { InputError } from '../support/errors.js';
import { checkedPaths, checkFitting } from './checks.js';

/** A function is asked once for each host, and what it gives is filled in. */
async function filled(
  fleet: Fleet,
  call: Pick<RunCall, 'members'>,
  given: Paths,
  quoting: Quoting,
): Promise<(host: Host) => string[]> {
  const texts = new Map(fleet.hostsOf(call).map((host) => [host.rank, [forHost(given, host)].flat()]));
  const all = [...texts.values()].flat();
  if (!all.every((text) => typeof text === 'string')) throw new InputError('a template must be text');
  const fill = await templateFiller(fleet, [...new Set(all)], call.members);
  return (host) => (texts.get(host.rank) ?? []).map((text) => fill(text, host, quoting));
}

async function filledText(...request: Parameters<typeof filled>): Promise<(host: Host) => string> {
  const textsFor = await filled(...request);
  return (host) => {
    const [text, other] = textsFor(host);
    if (text === undefined || other !== undefined) throw new InputError('a template must be text');
    return text;
  };
}

async function filledSteps(
  fleet: Fleet,
  call: RunCall,
): Promise<Pick<RunCall, 'before' | 'after' | 'check'>> {
  return {
    check: call.check && (await filledText(fleet, call, call.check, FOR_SHELL)),
    before: call.before && (await filledText(fleet, call, call.before, AS_SHOWN)),
    after: call.after && (await filledText(fleet, call, call.after, AS_SHOWN)),
  };
}

export async function runCall(
  fleet: Fleet,
  command: PerHost<string>,
  call: RunCall & RunOptions,
): Promise<Report[]> {
  checkFitting(call, 'run');
  if (!call.template) return fleet.run(command, call);
  const steps = await filledSteps(fleet, call);
  return fleet.run(await filledText(fleet, call, command, FOR_SHELL), { ...call, ...steps });
}

export async function copyCall(
  fleet: Fleet,
  way: 'upload' | 'download',
  paths: readonly [Paths, PerHost<string>],
  call: CopyCall & CopyOptions,
): Promise<Report[]> {
  checkFitting(call, way);
  const [sources, destination] = checkedPaths(...paths);
  if (!call.template) return fleet[way](sources, destination, call);
  const own = await filledText(fleet, call, destination, AS_TEXT);
  // Only a directory that is given as text gets a directory for each host inside it.
  const isShared = way === 'download' && typeof destination === 'string' && !namesEachHost(destination);
  const [first] = fleet.hostsOf(call);
  const quoting = way === 'upload' ? IN_LOCAL_PATTERN : IN_REMOTE_PATTERN;
  const sourcesFor = await filled(fleet, call, sources, quoting);
  const steps = await filledSteps(fleet, call);
  const fill = await templateFiller(fleet, [call.validate ?? '', call.then ?? ''], call.members);
  return fleet[way](sourcesFor, isShared && first ? own(first) : own, { ...call, ...steps, fill });
}
