// Which way a fleet's hosts go. A setting that an engine would ignore is refused before anything runs.
import { parseTarget } from '../hosts/target.js';
import { InputError } from '../support/errors.js';
import type { Connector } from '../transport/connection.js';
import { refuseThrough, type Way } from '../transport/engines/abilities.js';
import type { EngineName } from '../transport/engines/engine.js';
import type { Member } from './member.js';
import type { FleetOptions } from './options.js';

type ViaOptions = FleetOptions & { readonly keptMasters?: unknown };

export interface Via {
  readonly name: Way;
  /** A connector for one job. Undefined for ssh, whose connector is the fleet's. */
  engine(): Connector<Member> | undefined;
}

export function viaOf(members: readonly Member[], options: ViaOptions): Via {
  const name = commonWay(members, options);
  if (name === 'ssh') {
    refuseEngineSettings(options);
    return { name, engine: () => undefined };
  }
  refuseSshSettings(name, options);
  const user = commonUser(name, members);
  for (const member of members) refuseOwnRoute(name, member);
  const {
    EngineConnector,
  }: typeof import('../transport/engines/connector.js') = require('../transport/engines/connector.js');
  const settings = { ...options, options: options.viaOptions, job: options.job?.toString(), user };
  const engine = (): Connector<Member> => new EngineConnector(name, settings);
  // Making a connector checks its settings.
  engine();
  return { name, engine };
}

function commonWay(members: readonly Member[], { via }: ViaOptions): Way {
  const [way = 'ssh', other] = new Set(members.map((member) => via ?? member.via ?? 'ssh'));
  if (!other) return way;
  throw new InputError(
    `some of these hosts go through ${way} and some through ${other}; run them apart, or choose one with --via`,
  );
}

function refuseEngineSettings({ viaOptions, job, topology }: ViaOptions): void {
  if (viaOptions?.length || job !== undefined || topology !== undefined)
    throw new InputError("a job, a topology and an engine's options need --via");
}

function refuseSshSettings(engine: EngineName, options: ViaOptions): void {
  if (options.password !== undefined) refuseThrough(engine, 'a password');
  const keepsMasters = typeof options.keptMasters === 'number';
  if (options.sshConfig !== undefined || options.transport !== undefined || keepsMasters)
    refuseThrough(engine, 'a setting for our own ssh');
  if (options.retries) refuseThrough(engine, 'a retry');
}

function commonUser(engine: EngineName, members: readonly Member[]): string | undefined {
  const users = new Set(members.map((member) => member.user));
  const [user, other] = users;
  if (users.size > 1) refuseThrough(engine, `a run as both ${user ?? 'you'} and ${other ?? 'you'}`);
  return user;
}

/** An engine knows a host by its name alone, under which it might reach another machine. */
function refuseOwnRoute(engine: EngineName, member: Member): void {
  if ((member.port ?? 22) !== 22) refuseThrough(engine, `${member.name}, with its own port,`);
  if (member.host !== parseTarget(member.name).host || member.sshArguments?.length)
    refuseThrough(engine, `${member.name}, with its own address or way,`);
  if (member.hasOwnLogin)
    refuseThrough(engine, 'a password, a key, a jump host or an option for our own ssh');
}
