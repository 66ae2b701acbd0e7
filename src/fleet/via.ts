// What a fleet may ask of an engine. All else is refused before anything runs.
import { parseTarget } from '../hosts/target.js';
import { InputError } from '../support/errors.js';
import type { Connector } from '../transport/connection.js';
import type { EngineName } from '../transport/engines/engine.js';
import type { Member } from './member.js';
import type { FleetOptions } from './options.js';

export interface Via {
  readonly name: EngineName;
  /** For one job. */
  connector(): Connector<Member>;
}

export function refuseThrough({ name }: Pick<Via, 'name'>, what: string): never {
  throw new InputError(`${what} cannot go through ${name}; that needs --via ssh`);
}

/** The engine that the hosts go through, if any. */
export function viaOf(
  members: readonly Member[],
  options: FleetOptions & { keptMasters?: unknown },
): Via | undefined {
  const [name = 'ssh', other] = new Set(members.map((member) => options.via ?? member.via ?? 'ssh'));
  if (other)
    throw new InputError(
      `some of these hosts go through ${name} and some through ${other}; run them apart, or choose one with --via`,
    );
  const { viaOptions, job, topology, connectTimeoutMs } = options;
  if (name === 'ssh') {
    if (viaOptions?.length || job !== undefined || topology !== undefined)
      throw new InputError("a job, a topology and an engine's options need --via");
    return undefined;
  }
  const refuse = (what: string): never => refuseThrough({ name }, what);
  if (options.password !== undefined) refuse('a password');
  if (
    options.sshConfig !== undefined ||
    options.transport !== undefined ||
    typeof options.keptMasters === 'number'
  )
    refuse('a setting for our own ssh');
  if (options.retries) refuse('a retry');
  const [user, otherUser] = new Set(members.map((member) => member.user));
  if (members.some((member) => member.user !== user))
    refuse(`a run as both ${user ?? 'you'} and ${otherUser ?? 'you'}`);
  for (const member of members) {
    // An engine knows a host by its name alone, under which it might reach another machine.
    if ((member.port ?? 22) !== 22) refuse(`${member.name}, with its own port,`);
    if (member.host !== parseTarget(member.name).host || member.sshArguments?.length)
      refuse(`${member.name}, with its own address or way,`);
    if (member.hasOwnLogin) refuse('a password, a key, a jump host or an option for our own ssh');
  }
  const {
    EngineConnector,
  }: typeof import('../transport/engines/connector.js') = require('../transport/engines/connector.js');
  const connector = (): Connector<Member> =>
    new EngineConnector(name, {
      options: viaOptions,
      job: job?.toString(),
      topology,
      user,
      connectTimeoutMs,
    });
  // Making one checks its settings.
  connector();
  return { name, connector };
}
